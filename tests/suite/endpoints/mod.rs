//! `sympst generate --endpoint`, in Rust and in Python.

mod driver;
mod interface;
mod oracle;
mod running;
mod values;
