//! Crashes, full disks and damage, against the real binary: nothing is lost or doubled.

mod backup;
mod crashes;
mod full_disk;
mod imports;
mod kept;
mod plant;
mod refusals;
mod restore;
mod scheduled;
mod wiring;
