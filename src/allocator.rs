//! The heap, which SQLite shares. glibc's keeps what one thread has freed from all others, and
//! reading a large config frees more than the daemon then needs.

use mimalloc::{MiMalloc, sys};

#[global_allocator]
static HEAP: MiMalloc = MiMalloc;

/// From now on, free pages go back to the system at once. That suits a process that mostly waits.
pub fn release_freed_memory() {
    mimalloc::option_set(sys::mi_option_purge_delay, 0);
}
