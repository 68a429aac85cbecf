//! Logs faults at a limited rate, so that neither a dead meter nor a dead network floods the log.

use std::collections::BTreeMap;

use cued_collect::{DeviceId, Fault};
use cued_core::site::Millis;

/// After a warning, the same kind of trouble on that device is not logged for this long.
const REPEAT_INTERVAL: Millis = Millis(10 * Millis::MINUTE.0);
const MAX_LINES_PER_MINUTE: u32 = 20;

/// Times are on the monotonic clock.
#[derive(Default)]
pub struct FaultLog {
    logged: BTreeMap<DeviceId, LoggedFault>,
    minute_began: Millis,
    lines: u32,
}

#[derive(Default)]
struct LoggedFault {
    /// The last line about the device said that it is down.
    down: bool,
    failure: Option<Millis>,
    refusal: Option<Millis>,
}

fn due(last: &mut Option<Millis>, now: Millis, quiet: Millis) -> bool {
    let due = last.is_none_or(|last| now - last >= quiet);
    if due {
        *last = Some(now);
    }
    due
}

impl FaultLog {
    pub fn failed(&mut self, id: DeviceId, name: &str, fault: &Fault, now: Millis) {
        let logged = self.logged.entry(id).or_default();
        if !logged.down && due(&mut logged.failure, now, REPEAT_INTERVAL) {
            logged.down = true;
            if self.has_room(now) {
                tracing::warn!("{name:?} is down: {}", one_line(fault));
            }
        }
    }

    /// It follows every reading, so it reads the clock only if there is something to log.
    pub fn answered(&mut self, id: DeviceId, name: &str, now: impl FnOnce() -> Millis) {
        let logged = self.logged.get_mut(&id);
        if logged.is_some_and(|logged| std::mem::take(&mut logged.down)) && self.has_room(now()) {
            tracing::info!("{name:?} is up again");
        }
    }

    pub fn refused(&mut self, id: DeviceId, name: &str, fault: &Fault, now: Millis) {
        let logged = self.logged.entry(id).or_default();
        if due(&mut logged.refusal, now, Millis::HOUR) && self.has_room(now) {
            tracing::warn!("a value from {name:?} is refused: {}", one_line(fault));
        }
    }

    /// For an event, of which a meter has only a few a day.
    pub fn misdated(&mut self, name: &str, fault: &Fault, now: Millis) {
        if self.has_room(now) {
            tracing::warn!("{name:?} dates its messages wrongly: {}", one_line(fault));
        }
    }

    pub fn retain(&mut self, keep: impl Fn(DeviceId) -> bool) {
        self.logged.retain(|id, _| keep(*id));
    }

    /// Once a minute is over, logs how many of its lines were left out.
    pub fn log_left_out(&mut self, now: Millis) {
        if now - self.minute_began < Millis::MINUTE {
            return;
        }
        self.minute_began = now;
        if let left_out @ 1.. = std::mem::take(&mut self.lines).saturating_sub(MAX_LINES_PER_MINUTE)
        {
            tracing::warn!(
                "{left_out} more messages about devices are left out; see `cued status`"
            );
        }
    }

    fn has_room(&mut self, now: Millis) -> bool {
        self.log_left_out(now);
        self.lines += 1;
        self.lines <= MAX_LINES_PER_MINUTE
    }
}

/// A detail may quote a device, which must not be able to forge a line.
fn one_line(fault: &Fault) -> String {
    fault.detail.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines logged while one device is polled every 5 s for an hour.
    fn lines(answers: impl Fn(i64) -> bool, devices: usize) -> Vec<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        let subscriber = tracing_subscriber::fmt().with_writer(file.reopen().unwrap());
        tracing::subscriber::with_default(subscriber.finish(), || {
            let (mut log, fault) = (FaultLog::default(), Fault::new("timeout", "no\nanswer"));
            for poll in 0..720 {
                let now = Millis::SECOND * 5 * poll;
                for id in (0..devices).map(DeviceId) {
                    if answers(poll) {
                        log.answered(id, "m", || now)
                    } else {
                        log.failed(id, "m", &fault, now)
                    }
                }
                log.log_left_out(now);
            }
        });
        let text = std::fs::read_to_string(file.path()).unwrap();
        text.lines().map(String::from).collect()
    }

    #[test]
    fn a_dead_meter_takes_one_line_and_its_return_another() {
        let lines = lines(|poll| poll > 700, 1);
        assert_eq!(lines.len(), 2, "{lines:?}");
        assert!(lines[0].ends_with("\"m\" is down: no answer"));
        assert!(lines[1].ends_with("\"m\" is up again"));
    }

    #[test]
    fn a_meter_that_fails_every_other_poll_takes_two_lines_in_ten_minutes() {
        assert_eq!(lines(|poll| poll % 2 == 1, 1).len(), 12);
    }

    #[test]
    fn a_dead_network_takes_twenty_lines_and_a_count() {
        let lines = lines(|_| false, 100);
        assert_eq!(lines.len(), 21);
        assert!(lines[20].contains("80 more"));
    }
}
