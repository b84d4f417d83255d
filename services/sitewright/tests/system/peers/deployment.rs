//! The chart, the Compose file and the Dockerfile, as far as they can be checked without starting a container.

use super::python;
use crate::harness::{in_repository, run};

#[test]
fn the_chart_renders_to_valid_objects_and_all_settings_are_the_programs_own() {
    run(python("deployment/check.py")
        .current_dir(in_repository(""))
        .arg(env!("CARGO_BIN_EXE_sitewright")));
}
