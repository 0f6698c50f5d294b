//! Lists the constructs that are refused by name.

#[derive(Clone, Copy)]
pub enum Construct {
    CrashStop,
    Timed,
    Nested,
    Local,
    Explicit,
    /// It is `connect`, `disconnect` or `wrap`.
    Connection,
    /// It is a branch of `par` other than one message.
    Parallel,
    Interruptible,
    DynamicRoles,
    ValueParameters,
    DeclaredIndices,
    SeveralDimensions,
    Pipe,
}
