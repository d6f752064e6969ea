//! Each call to a service outside AWS: its success, its time-out, a 4xx and a 5xx.

mod forwarding;
mod modelriver;
mod new_relic;
