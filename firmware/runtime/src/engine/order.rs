//! The order in which apps are evaluated.

use alloc::vec;
use alloc::vec::Vec;

/// Orders the vertices so that each comes after all that feed it, and the members of a loop stand
/// together. This is Kosaraju's algorithm, without recursion because boards have small stacks.
pub fn evaluation_order(successors: &[Vec<usize>]) -> Vec<usize> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (vertex, targets) in successors.iter().enumerate() {
        targets.iter().for_each(|&target| predecessors[target].push(vertex));
    }
    let finished = postorder(successors, 0..successors.len());
    postorder(&predecessors, finished.into_iter().rev())
}

fn postorder(edges: &[Vec<usize>], roots: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut order = Vec::with_capacity(edges.len());
    let mut seen = vec![false; edges.len()];
    let mut path = Vec::new();
    for root in roots {
        if !core::mem::replace(&mut seen[root], true) {
            path.push((root, edges[root].iter()));
        }
        while let Some((vertex, unvisited)) = path.last_mut() {
            match unvisited.find(|&&next| !seen[next]) {
                Some(&next) => {
                    seen[next] = true;
                    path.push((next, edges[next].iter()));
                }
                None => {
                    order.push(*vertex);
                    path.pop();
                }
            }
        }
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_loop_feeds_comes_after_the_whole_loop() {
        // 3 feeds the loop of 1 and 2, and 1 feeds 0.
        let order = evaluation_order(&[vec![], vec![2, 0], vec![1], vec![1]]);
        assert_eq!((order[0], order[3]), (3, 0));
    }
}
