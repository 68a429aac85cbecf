//! What no meter sees, entered by a person.
//!
//! A body is stored in the ledger as JSON for ever: fields may be added with a default, never
//! renamed or removed.

use serde::{Deserialize, Serialize};

use super::{Amount, Carbon, Direction, Energy, Quantity, Span, Technology, Time};

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub id: i64,
    pub body: RecordBody,
    pub author: String,
    pub reason: String,
    pub entered: Time,
    /// When, by whom and why it was withdrawn. A voided record counts for nothing.
    pub voided: Option<(Time, String, String)>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum RecordBody {
    FuelDelivery {
        tank: String,
        at: Time,
        amount: Amount,
        quantity: Quantity,
    },
    /// What the tank held, after any delivery recorded for the same instant.
    TankStock {
        tank: String,
        at: Time,
        amount: Amount,
        quantity: Quantity,
    },
    /// A mass of refrigerant that was added. Zero records a service that found no loss.
    TopUp {
        refrigerant: String,
        at: Time,
        amount: Amount,
        /// When it escaped, if that is known.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        leaked: Option<Span>,
    },
    /// Cancelled energy attribute certificates, which cover grid energy drawn within `dates`.
    Certificate {
        dates: Span,
        energy: Energy,
        tenant: Option<String>,
        reference: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        technology: Option<Technology>,
        /// It is one of several parts that share their reference.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        part: bool,
    },
    Offset {
        dates: Span,
        carbon: Carbon,
        reference: Option<String>,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        part: bool,
    },
    Invoice {
        source: String,
        dates: Span,
        energy: Energy,
        reference: Option<String>,
    },
    /// What a meter should have counted over whole intervals. It replaces all other data there.
    Correction {
        meter: String,
        direction: Direction,
        dates: Span,
        amount: Amount,
        quantity: Quantity,
    },
    /// A register that was read by eye. Its rise since the reading before fills what the meter's
    /// other data lacks.
    Reading {
        meter: String,
        direction: Direction,
        at: Time,
        value: Amount,
        quantity: Quantity,
        /// The register is new or was reset, so it does not continue the reading before.
        is_first: bool,
    },
    /// Multiplies a meter's live data, and what was imported for it until then, over whole intervals.
    Rescale { meter: String, dates: Span, by: f64 },
}

impl RecordBody {
    /// The meter whose data it changes.
    pub fn meter_mut(&mut self) -> Option<&mut String> {
        match self {
            Self::Correction { meter, .. }
            | Self::Reading { meter, .. }
            | Self::Rescale { meter, .. } => Some(meter),
            _ => None,
        }
    }

    /// Whether this certificate or offset has the serial number of an earlier one, and is not
    /// declared to be a part of it.
    pub fn repeats(&self, earlier: &Self) -> bool {
        let serial = |body: &Self| match body {
            Self::Certificate {
                reference, part, ..
            }
            | Self::Offset {
                reference, part, ..
            } => {
                let letters = reference.as_ref()?.chars().filter(|c| c.is_alphanumeric());
                Some((String::from_iter(letters).to_lowercase(), *part))
            }
            _ => None,
        };
        std::mem::discriminant(self) == std::mem::discriminant(earlier)
            && (serial(self).zip(serial(earlier)))
                .is_some_and(|((own, is_part), (other, _))| own == other && !is_part)
    }
}
