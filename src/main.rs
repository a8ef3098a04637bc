//! The `parasail` command: the driver, with the runtime and the standard library built in.

use std::process::ExitCode;

use parasail_driver::Bundle;

fn main() -> ExitCode {
    parasail_driver::main(Bundle {
        runtime: include_bytes!(concat!(env!("OUT_DIR"), "/runtime.a")),
        library: include!(concat!(env!("OUT_DIR"), "/library.rs")),
    })
}
