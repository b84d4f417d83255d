//! What a loud tenant sends, and the site of a quiet one. The benchmarks use them too.

const HEADER: &str = "apiVersion: sitewright/v1\nkind: Site\n";

/// A relay that follows a variable.
pub const QUIET_SITE: &str = "apiVersion: sitewright/v1
kind: Site
name: quiet
nodes: {box: {platform: linux}}
variables: {wanted: {default: false}}
apps: {pump: {node: box, block: relay, with: {pin: 4}}}
routes: [{from: wanted, to: pump.state}]
";

fn each(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect()
}

/// The site `moving`, whose nodes have 15 apps each with a listener. Once they have `moved`, those apps are all on a
/// node that never connects.
pub fn moving_site(nodes: usize, moved: bool) -> String {
    let apps = each(15 * nodes, |app| {
        let node = format!("n{}", app / 15);
        let home = if moved { "away" } else { &node };
        format!("  a{app}: {{node: {home}, block: not}}\n  b{app}: {{node: {node}, block: not}}\n")
    });
    let routes = each(15 * nodes, |app| format!("  - {{from: a{app}.out, to: b{app}.in}}\n"));
    let nodes = each(nodes, |node| format!("  n{node}: {{platform: linux}}\n"));
    format!(
        "{HEADER}name: moving\nnodes:\n  away: {{platform: linux}}\n{nodes}apps:\n{apps}routes:\n{routes}"
    )
}

/// The template `nested@1`, whose composites come to 8,000 apps. No two of its sites have the same configuration.
pub fn nested_template() -> String {
    let twenty = |block: &str| each(20, |app| format!("a{app}: {{block: {block}}}, "));
    let on_node = twenty("outer, node: n");
    format!(
        "apiVersion: sitewright/v1\nkind: SiteTemplate\nname: nested\nversion: 1\nparams: {{number: integer}}
site:
  nodes: {{n: {{platform: linux}}}}
  blocks: {{inner: {{apps: {{{}}}}}, outer: {{apps: {{{}}}}}}}
  apps: {{{on_node}own: {{node: n, block: scale, with: {{gain: $(number)}}}}}}\n",
        twenty("not"),
        twenty("inner"),
    )
}

/// The site `s<number>` of that template.
pub fn nested_site(number: usize) -> String {
    format!("{HEADER}name: s{number}\ntemplate: nested@1\nwith: {{number: {number}}}\n")
}

/// The site `misspelt`, of 2.3 MB. Each of its routes names two apps that do not quite exist.
pub fn misspelt_site() -> String {
    let apps = each(10_000, |app| format!("  {app:a<60}: {{node: n, block: not}}\n"));
    let routes = each(10_000, |app| format!("  - {{from: {app:a<59}b.out, to: {app:a<59}c.in}}\n"));
    format!(
        "{HEADER}name: misspelt\nnodes: {{n: {{platform: linux}}}}\napps:\n{apps}routes:\n{routes}"
    )
}

/// The site `logged`, and the path to which [`hourly_log`] is sent.
pub const LOGGED_SITE: &str = "apiVersion: sitewright/v1
kind: Site
name: logged
nodes: {n: {platform: linux}}
apps: {probe: {node: n, block: ds18b20, with: {pin: 4}}}
points: {a: {port: probe.temp}, b: {port: probe.temp}, c: {port: probe.temp}, d: {port: probe.temp}}
";
pub const LOG_PATH: &str = "sites/logged/history?points=a,b,c,d";

/// A logger's file with a row for each hour from 2001 on. 96,000 rows are 3.85 MB.
pub fn hourly_log(rows: usize) -> String {
    let start = jiff::civil::date(2001, 1, 1).at(0, 0, 0, 0);
    each(rows, |row| {
        let at = (start + jiff::SignedDuration::from_hours(row as i64)).strftime("%F %T");
        format!("{at},2{0}.1,2{0}.2,2{0}.3,2{0}.4\n", row % 10)
    })
}
