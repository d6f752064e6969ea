//! The receiver function.

/// The SDK makes so many small allocations that the system's allocator takes a tenth of a request's CPU time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    hookweir_receiver::run(hookweir_receiver::Extensions::new())
}
