use sitewright_blocks::builtin::{bh1750, ping};
use sitewright_blocks::{BLOCKS, Descriptor};

use super::*;

fn check(board: MockBoard, block: &str) -> Result<(), String> {
    Devices::new(board).check(&AppConfig { block: block.into(), with: Default::default() })
}

#[test]
fn every_hardware_block_has_one_driver_and_no_other_block_has_any() {
    for block in BLOCKS {
        let drivers = DRIVERS.iter().filter(|(listed, _)| listed.name == block.name).count();
        assert_eq!(drivers, usize::from(block.category.is_hardware()), "{}", block.name);
        assert_eq!(check(MockBoard::default(), block.name), Ok(()));
    }
}

#[test]
fn a_block_whose_driver_the_board_lacks_is_refused() {
    let board = || MockBoard { lacks: Some(BoardDriver::Ping), ..MockBoard::default() };
    assert_eq!(check(board(), ping::NAME), Err("this board has no driver for `ping`".into()));
    assert_eq!(check(board(), bh1750::NAME), Ok(()));
}

#[test]
fn a_hardware_block_that_is_not_in_the_table_is_refused() {
    let unlisted = Descriptor { name: "unlisted", ..bh1750::DESCRIPTOR };
    assert_eq!(
        Devices::new(MockBoard::default()).check_block(&unlisted),
        Err("this board has no driver for `unlisted`".into())
    );
}

#[test]
fn a_sites_own_block_needs_no_driver() {
    assert_eq!(check(MockBoard::default(), "my_script"), Ok(()));
}
