//! The `hookweir` command: the local stack, and an operator's commands for it and for a deployed one.
//!
//! To run your own crate's pipelines in `hookweir dev`, build the command around them:
//!
//! ```no_run
//! use hookweir::{Context, Log, Pipeline};
//!
//! fn main() -> std::process::ExitCode {
//!     let greet = |cx: Context| async move { cx.log(Log::info("Hello")).await };
//!     hookweir_cli::run(Pipeline::new("shop").step("greet", greet))
//! }
//! ```

mod aws;
mod cleanup;
mod command;
mod dashboard;
mod destination;
mod dev;
mod doctor;
mod events;
mod filter;
mod first_release;
mod flags;
mod flow;
mod gateway;
mod generate;
mod global;
mod input;
mod listen;
mod local;
mod logs;
mod notifier;
mod output;
mod providers;
mod send;
mod settings;
mod stack;
mod verify;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::Parser;
use hookweir::Pipelines;
use hookweir_receiver::Extensions;

/// Runs the command that the process's arguments name. `hookweir dev` runs `pipelines`.
pub fn run(pipelines: impl Into<Pipelines>) -> ExitCode {
    run_with(pipelines, Extensions::new())
}

/// As [`run`], with your own verifiers and hooks in the local stack's receiver.
pub fn run_with(pipelines: impl Into<Pipelines>, extensions: Extensions) -> ExitCode {
    run_command(pipelines.into(), extensions)
}

/// Not generic, so that the command is compiled here once, and not again with each change to a caller's pipelines.
fn run_command(pipelines: Pipelines, extensions: Extensions) -> ExitCode {
    let command = command::Cli::parse().run(pipelines, extensions);
    // The embedded database blocks a thread during each call, so even a small machine needs some to spare.
    let threads = std::thread::available_parallelism().map_or(4, |cores| cores.get().max(4));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        // Each running step has a thread, and one notifier's must not use up another's.
        .max_blocking_threads(4096)
        .enable_all()
        .build();
    let result = runtime.map_err(Into::into).and_then(|runtime| {
        let result = runtime.block_on(command);
        // A step that blocks must not keep the process from ending.
        runtime.shutdown_background();
        result
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        // The reader has seen enough, as `head` does.
        Err(error)
            if error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            output::complain(&output::cause(&error));
            ExitCode::FAILURE
        }
    }
}
