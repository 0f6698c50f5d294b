//! `concurrently`.
