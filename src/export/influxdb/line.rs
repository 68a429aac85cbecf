//! Line protocol that every version of InfluxDB reads alike, whatever the names hold.

use std::fmt::Write;

use cued_core::site::Time;

/// Every number is a float, so that no field ever changes its type.
#[derive(Debug, Clone)]
pub struct Point {
    /// As [`series`] gives it.
    pub series: String,
    pub fields: Vec<(&'static str, f64)>,
    pub time: Time,
}

/// A point as it is sent, with its line break.
#[derive(Debug)]
pub struct Line {
    pub time: Time,
    pub text: String,
}

/// A measurement with its tags, escaped.
pub fn series(measurement: &'static str, tags: &[(&'static str, &str)]) -> String {
    let mut text = measurement.to_owned();
    for (key, value) in tags.iter().filter(|(_, value)| !value.is_empty()) {
        text.extend([",", key, "="]);
        push_tag(&mut text, value);
    }
    text
}

impl Point {
    pub fn new(series: String, time: Time) -> Self {
        let fields = Vec::new();
        Self {
            series,
            fields,
            time,
        }
    }

    /// Adds a field, if its value is known.
    pub fn field(mut self, key: &'static str, value: impl Into<Option<f64>>) -> Self {
        if let Some(value) = value.into().filter(|value| value.is_finite()) {
            // Adding zero turns -0 into 0.
            self.fields.push((key, value + 0.0));
        }
        self
    }

    pub fn line(self) -> Option<Line> {
        Line::new(self.series, self.fields, self.time)
    }
}

impl Line {
    /// Stamped in seconds. None if it has no field.
    pub fn new<'a>(
        series: String,
        fields: impl IntoIterator<Item = (&'a str, f64)>,
        time: Time,
    ) -> Option<Self> {
        let (mut text, mut separator) = (series, ' ');
        for (key, value) in fields {
            let _ = write!(text, "{separator}{key}={value}");
            separator = ',';
        }
        let _ = writeln!(text, " {}", time.0.div_euclid(1_000));
        (separator == ',').then_some(Self { time, text })
    }
}

fn push_tag(text: &mut String, value: &str) {
    let mut chars = value.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            ',' | '=' | ' ' => text.extend(['\\', c]),
            // Here it would escape what follows, and versions differ on how to double it.
            '\\' if matches!(chars.peek(), None | Some(',' | '=' | ' ' | '\\')) => text.push('＼'),
            _ if c.is_control() => text.push(char::REPLACEMENT_CHARACTER),
            _ => text.push(c),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_can_end_neither_its_tag_nor_its_line() {
        for (name, written) in [
            ("hall 1,x=y", r"hall\ 1\,x\=y"),
            (r"a\b", r"a\b"),
            (r"a\", "a＼"),
            (r"a\,b", r"a＼\,b"),
            ("a\nb", "a\u{fffd}b"),
            ("\"機房\"", "\"機房\""),
        ] {
            let line = Point::new(series("m", &[("meter", name), ("tenant", "")]), Time(2_000));
            let expected = format!("m,meter={written} f=1.5 2\n");
            assert_eq!(line.field("f", 1.5).line().unwrap().text, expected);
        }
    }

    /// InfluxDB refuses a whole write for one NaN.
    #[test]
    fn a_value_that_is_unknown_or_not_finite_is_left_out() {
        let line = || {
            let line = Point::new("m".into(), Time(0)).field("a", None);
            line.field("b", f64::NAN).field("c", f64::INFINITY)
        };
        assert!(line().line().is_none());
        assert_eq!(line().field("d", -0.0).line().unwrap().text, "m d=0 0\n");
    }
}
