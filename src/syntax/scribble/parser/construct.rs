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
    Parallel,
    Interruptible,
    DynamicRoles,
    ValueParameters,
    DeclaredIndices,
    SeveralDimensions,
    Pipe,
}
