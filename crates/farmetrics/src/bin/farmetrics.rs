//! The `farmetrics` command.

use std::process::ExitCode;

/// The system's allocator spends much of a large file's reading on fetching fresh pages.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    ExitCode::from(farmetrics::command_line(std::env::args_os()))
}
