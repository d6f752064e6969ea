//! ModelRiver, an AI workflow service: a ready pipeline for its callbacks, and a small client.
//!
//! ```
//! use hookweir::modelriver::Callbacks;
//!
//! let pipeline = Callbacks::new("secretsmanager:hookweir/modelriver")
//!     .enrich("new_summary", "mark_reviewed", |_cx, mut data| async move {
//!         data["reviewed"] = true.into();
//!         Ok(data)
//!     })
//!     .pipeline("modelriver");
//! ```

mod callbacks;
mod client;

pub use self::callbacks::Callbacks;
pub use self::client::Client;
