fn main() {
    let variable = |name| std::env::var(name).unwrap_or_default();
    if variable("CARGO_CFG_TARGET_OS") == "none" {
        println!("cargo:rustc-link-search={}", variable("CARGO_MANIFEST_DIR"));
        println!(
            "cargo:rustc-link-arg-bins=-T{}/{}.x",
            variable("CARGO_MANIFEST_DIR"),
            variable("CARGO_CFG_TARGET_ARCH")
        );
    }
}
