//! The site's meters, and what can go wrong with each.

use self::Fault::{
    Digit, Freeze, Garbage, Outage, Overtaken, Repeat, Spike, Stop, Swap, Tenth, WrongDate, Zero,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MeterKind {
    Rated,
    Unrated,
    /// A counter whose messages carry their own time.
    Pushed,
    /// It also gets imports of its past.
    Wrapping,
    /// A counter that moves about every third reading, with power beside it.
    Coarse,
    /// One that moves about every twentieth, has no power, and claims to count watt-hours.
    Stepped,
    /// One that is brought up to date every 8 or 96 readings.
    Slow,
    /// One that counts down while its signed power is negative.
    Net,
    /// One that stops for hours or days, and never makes up for it.
    Stopping,
    Generator,
    PowerOnly,
    /// Amounts through a broker, which keeps what is not acknowledged.
    Increments,
}

/// Name, role, kind and mean kW.
pub const SITE: [(&str, &str, MeterKind, f64); 14] = [
    ("incomer", "source = 'grid'", MeterKind::Rated, 1500.0),
    ("feed-in", "source = 'grid'", MeterKind::Net, 20.0),
    ("genset", "source = 'genset'", MeterKind::Generator, 900.0),
    ("hall-1", "load = 'it'", MeterKind::Unrated, 300.0),
    ("hall-2", "load = 'it'", MeterKind::Pushed, 250.0),
    ("hall-3", "load = 'it'", MeterKind::Rated, 200.0),
    ("hall-4", "load = 'it'", MeterKind::Wrapping, 120.0),
    ("hall-5", "load = 'it'", MeterKind::Slow, 30.0),
    ("rack", "load = 'it'", MeterKind::Stepped, 3.0),
    ("chiller", "load = 'cooling'", MeterKind::Coarse, 150.0),
    ("fans", "load = 'cooling'", MeterKind::Stopping, 15.0),
    ("pumps", "load = 'cooling'", MeterKind::PowerOnly, 40.0),
    ("lights", "load = 'lighting'", MeterKind::Increments, 9.0),
    ("offices", "load = 'office'", MeterKind::Unrated, 25.0),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Outage,
    Zero,
    /// The register counts on at a tenth of its value.
    Tenth,
    /// It sticks at a far higher value.
    Spike,
    Garbage,
    /// It falls by one count.
    Digit,
    /// It keeps its last value, then catches up.
    Freeze,
    /// It keeps its last value, and then counts on from there.
    Stop,
    Swap,
    Repeat,
    Overtaken,
    /// The device's clock is out by days to years.
    WrongDate,
}

impl Fault {
    pub const ALL: [Self; 12] = [
        Outage, Zero, Tenth, Spike, Garbage, Digit, Freeze, Swap, Repeat, Overtaken, WrongDate,
        Stop,
    ];
}

impl MeterKind {
    pub fn faults(self) -> &'static [Fault] {
        match self {
            Self::Rated => &[Outage, Zero, Tenth, Spike, Garbage, Digit, Freeze, Swap],
            Self::Unrated => &[Outage, Zero, Tenth, Spike, Digit, Freeze, Swap],
            Self::Pushed => &Fault::ALL[..11],
            Self::Wrapping => &[Outage, Zero, Digit, Freeze],
            Self::Coarse => &[Outage, Zero, Spike, Digit, Freeze],
            Self::Stepped | Self::Slow | Self::Generator => &[Outage, Zero, Spike],
            Self::Net => &[Outage, Zero, Spike, Freeze],
            Self::Stopping => &[Stop],
            Self::PowerOnly => &[Outage, Spike, Garbage],
            Self::Increments => &[Outage, Repeat, Overtaken, WrongDate],
        }
    }

    pub fn dates_its_messages(self) -> bool {
        matches!(self, Self::Pushed | Self::Increments)
    }
}

/// What can go wrong with the host's clock, by days to years.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Leap {
    AheadInRun,
    BehindInRun,
    AheadAtStart,
    BehindAtStart,
    /// It is set right only by another restart.
    AheadForOneRun,
}

impl Leap {
    pub const ALL: [Self; 5] = [
        Self::AheadAtStart,
        Self::BehindInRun,
        Self::AheadForOneRun,
        Self::BehindAtStart,
        Self::AheadInRun,
    ];

    pub fn is_at_start(self) -> bool {
        !matches!(self, Self::AheadInRun | Self::BehindInRun)
    }

    pub fn is_behind(self) -> bool {
        matches!(self, Self::BehindInRun | Self::BehindAtStart)
    }
}
