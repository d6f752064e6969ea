//! Your pipelines. Add one with `hookweir generate pipeline`, or copy `payments.rs`; delete those that you do not use.

mod modelriver;
mod openai;
mod payments;

use hookweir::Pipelines;

/// The pipelines in `functions/processor/src/pipelines/`, which both the processor and `hookweir dev` run.
pub fn pipelines() -> Pipelines {
    let mut all = Pipelines::new();
    // An example stands aside for a notifier that forwards. Add your own with `register`, which does not.
    all = all.example(modelriver::pipeline());
    all = all.example(openai::batches());
    all = all.example(openai::responses());
    all = all.example(payments::pipeline());
    all
}
