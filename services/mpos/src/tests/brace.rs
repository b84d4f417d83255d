use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::brace::{MAX_BYTES, MAX_DEPTH, parse, texts};
use crate::message::Heard;
use crate::{Gateway, Identity};

#[test]
fn heads_may_be_flat_or_nested_and_values_bare_or_wrapped() {
    for text in [
        r#"{"*","192.168.1.2","status",{{"node_name","A"},{"memory","156328"},{"installed",{"Or"}},{"running",{}}}}"#,
        "{ '*' , {'192.168.1.2', 'status'},\n {{'node_name', {'A'}}, {'memory', 156328}, {'installed', 'Or'}, {'running', {}},} }",
    ] {
        let terms = parse(text).unwrap();
        let Some(Heard::Reply(reply)) = Heard::read(&terms[0]) else { panic!("{text}") };
        let status = reply.status.unwrap();
        assert_eq!(
            reply.sender,
            Identity { address: "192.168.1.2".into(), name: Some("A".into()), platform: None }
        );
        assert_eq!(
            (status.installed, status.running.len(), status.free_memory),
            (["Or".into()].into(), 0, Some(156_328))
        );
    }
    for body in [r#""21""#, r#"{"21"}"#, r#"{"running_time","21"}"#, r#"{{"running time",21}}"#] {
        let terms = parse(&format!(r#"{{"*",{{"a","runningtime"}},{body}}}"#)).unwrap();
        assert!(
            matches!(Heard::read(&terms[0]), Some(Heard::Reply(reply)) if reply.uptime == Some(21)),
            "{body}"
        );
    }
}

#[test]
fn faults_have_their_place_and_size_and_nesting_are_bounded() {
    let (deep, large) = ("{".repeat(100_000), " ".repeat(MAX_BYTES + 1));
    for (text, at, cause) in [
        (r#"{"a" "b"}"#, 5, "expected `,`"),
        (r#"{"a",{"b"}"#, 0, "never closed"),
        ("{\"a\n\"}", 1, "never closed"),
        ("{“a”}", 1, "straight quotes"),
        (r#"{"\xZZ"}"#, 2, "no character"),
        (&deep, MAX_DEPTH, "nesting"),
        (&large, 0, "limit"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.at == at && error.message.contains(cause), "{error:?}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_text_comes_back_as_it_was_and_brings_no_brace(items in prop::collection::vec("(?s)[{}\"'\\\\\n\r\0 a]{0,12}|.{0,12}", 0..4)) {
        let written = texts(&items);
        prop_assert_eq!(written.matches(['{', '}']).count(), 2);
        let terms = parse(&written).unwrap();
        prop_assert_eq!(terms[0].texts().unwrap(), items);
    }

    #[test]
    fn nothing_on_the_topic_panics(text in r#"([{},"'\\ ]|"\*",|"\.",|"status"|"discover"|x|u|é|1){0,40}"#) {
        let is_tuple = Gateway::new(0).handle_message(text.as_bytes(), Default::default());
        prop_assert_eq!(is_tuple, parse(&text).is_ok());
        prop_assert!(parse(&text).err().is_none_or(|error| text.is_char_boundary(error.at)));
    }
}
