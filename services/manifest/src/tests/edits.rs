use super::*;
use crate::{Edit, EditError};

impl Manifest {
    fn edited(&self, edit: &Edit) -> Result<Manifest, EditError> {
        self.edit(edit, &Default::default())
    }
}

fn edited(edit: Edit) -> Result<Manifest, EditError> {
    parse(HEATING).edited(&edit)
}

#[test]
fn putting_an_app_is_the_same_as_editing_the_file() {
    let moved = edited(Edit::PutApp {
        name: "demand".into(),
        body: br#"{"node":"hall","block":"or"}"#.into(),
    });
    let expected = parse(&HEATING.replace("demand: {node: rooms", "demand: {node: hall"));
    assert_eq!(moved.unwrap().document(), expected.document());
}

#[test]
fn deleting_an_app_takes_its_routes_and_points() {
    let manifest = edited(Edit::DeleteApp { name: "temp2".into() }).unwrap();
    assert!(!manifest.text().contains("temp2") && !manifest.text().contains("bedroom"));
    let manifest = edited(Edit::DeleteApp { name: "cold1".into() }).unwrap();
    assert_eq!(manifest.document()["routes"][0]["to"], serde_json::json!(["panel.line1"]));
}

#[test]
fn a_route_can_be_removed_and_added_again_and_adding_is_harmless_to_repeat() {
    let body = || b"{from: target.output, to: cold2.setpoint}".to_vec();
    let without = edited(Edit::RemoveRoute { body: body() }).unwrap();
    assert_eq!(without.site.routes.len(), parse(HEATING).site.routes.len() - 1);
    assert!(matches!(
        without.edited(&Edit::RemoveRoute { body: body() }),
        Err(EditError::NotFound(_))
    ));
    let with = without.edited(&Edit::AddRoute { body: body() }).unwrap();
    assert_eq!(compile(with.text()), compile(HEATING));
    assert_eq!(with.edited(&Edit::AddRoute { body: body() }).unwrap().document(), with.document());
}

#[test]
fn a_fault_points_into_the_body() {
    let edit = Edit::PutApp { name: "x".into(), body: b"node: hall\nblock: nott".into() };
    let Err(EditError::Invalid(faults)) = edited(edit) else { panic!("accepted") };
    assert_eq!((faults.0[0].at.line, faults.0[0].path.as_str()), (2, "apps.x.block"));
}

#[test]
fn an_empty_site_can_be_built_up() {
    let manifest = parse(&site("routes:"));
    let manifest = manifest
        .edited(&Edit::PutApp { name: "x".into(), body: b"{node: a, block: or}".into() })
        .unwrap();
    let manifest =
        manifest.edited(&Edit::AddRoute { body: b"{from: x.out, to: [x.in1]}".into() }).unwrap();
    assert_eq!(manifest.site.routes.len(), 1);
}
