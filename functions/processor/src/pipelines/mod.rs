//! Your pipelines. Add one with `hookweir generate pipeline`, or copy `payments.rs`; delete those that you do not use.

mod modelriver;
mod openai;
mod payments;

use hookweir::Pipelines;

/// The pipelines in `functions/processor/src/pipelines/`, which both the processor and `hookweir dev` run.
pub fn pipelines() -> Pipelines {
    let mut all = Pipelines::new();
    all = all.register(modelriver::pipeline());
    all = all.register(openai::batches());
    all = all.register(openai::responses());
    all = all.register(payments::pipeline());
    all
}
