//! Dates, times and intervals as databases print them, turned into XML Schema's canonical forms.

use std::str::FromStr;

use oxsdatatypes::{DateTime, Duration, Time, TimezoneOffset};

/// A time or a timestamp. With a zone, `text` is in UTC; it never ends in `Z`.
pub struct Clock {
    pub text: String,
    pub zoned: bool,
}

/// Reads `2024-03-01`, or PostgreSQL's `0044-03-15 BC`.
pub fn date(text: &str) -> Option<String> {
    match text.strip_suffix(" BC") {
        Some(text) => calendar_day(text, true),
        None => calendar_day(text, false),
    }
}

/// Reads `09:05`, `09:05:00.250` or `09:05:00+02`.
pub fn time(text: &str) -> Option<Clock> {
    let (time, offset) = time_of_day(text)?;
    let text = match offset {
        None | Some(0) => time,
        Some(minutes) => in_utc(&time, minutes, |time: Time| time.adjust(Some(TimezoneOffset::UTC)))?,
    };
    Some(Clock { text, zoned: offset.is_some() })
}

/// Reads a date and a time with `T` or a space between them. A date alone is its midnight.
pub fn date_time(text: &str) -> Option<Clock> {
    let (text, before_christ) = text.strip_suffix(" BC").map_or((text, false), |text| (text, true));
    let (day, time) = text.split_once(['T', ' ']).unwrap_or((text, "00:00"));
    let (time, offset) = time_of_day(time)?;
    let mut text = calendar_day(day, before_christ)?;
    text.push('T');
    text.push_str(&time);
    if let Some(minutes) = offset.filter(|&minutes| minutes != 0) {
        text = in_utc(&text, minutes, |instant: DateTime| instant.adjust(Some(TimezoneOffset::UTC)))?;
    }
    Some(Clock { text, zoned: offset.is_some() })
}

/// Reads an ISO 8601 duration whose fields carry their own signs (`P-1Y-2M`). Mixed signs have no XML Schema form.
pub fn duration(text: &str) -> Option<String> {
    let fields = text.strip_prefix('P').unwrap_or("");
    let negative = fields.matches('-').count();
    if negative == 0 {
        return Some(Duration::from_str(text).ok()?.to_string());
    }
    let all_negative = negative == fields.matches(['Y', 'M', 'D', 'H', 'S']).count();
    all_negative.then(|| duration(&format!("-{}", text.replace('-', ""))))?
}

fn in_utc<T: FromStr + ToString>(text: &str, minutes: i32, adjust: impl Fn(T) -> Option<T>) -> Option<String> {
    let sign = if minutes < 0 { '-' } else { '+' };
    let zoned = format!("{text}{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60);
    Some(adjust(zoned.parse().ok()?)?.to_string().trim_end_matches('Z').to_owned())
}

fn two_digits(text: &str) -> Option<i32> {
    match text.as_bytes() {
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => Some(i32::from((tens - b'0') * 10 + ones - b'0')),
        _ => None,
    }
}

fn calendar_day(text: &str, before_christ: bool) -> Option<String> {
    let (digits, month_day) = text.split_once('-')?;
    let (month, day) = month_day.split_once('-')?;
    let well_formed = digits.bytes().all(|byte| byte.is_ascii_digit())
        && (digits.len() == 4 || digits.len() > 4 && !digits.starts_with('0'));
    let year: i32 = digits.parse().ok().filter(|_| well_formed)?;
    // XML Schema 1.1 counts a year 0, which is 1 BC.
    let year = if before_christ { 1 - year } else { year };
    let days = match two_digits(month)? {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        1..=12 => 31,
        _ => return None,
    };
    (1..=days).contains(&two_digits(day)?).then(|| match before_christ {
        true => format!("{}{:04}-{month_day}", if year < 0 { "-" } else { "" }, year.abs()),
        false => text.to_owned(),
    })
}

/// The canonical time, and the zone's offset in minutes.
fn time_of_day(text: &str) -> Option<(String, Option<i32>)> {
    let (clock, zone) = text.split_at(text.find(['Z', '+', '-', ' ']).unwrap_or(text.len()));
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    let mut fields = clock.split(':');
    let (hour, minute, second) = (fields.next()?, fields.next()?, fields.next().unwrap_or("00"));
    let valid = two_digits(hour)? < 24 && two_digits(minute)? < 60 && two_digits(second)? < 60;
    if !valid || fields.next().is_some() || fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let time = [hour, ":", minute, ":", second, if fraction.is_empty() { "" } else { "." }, fraction].concat();
    Some((time, if zone.is_empty() { None } else { Some(offset(zone.trim_start())?) }))
}

fn offset(zone: &str) -> Option<i32> {
    if zone == "Z" {
        return Some(0);
    }
    let digits = zone.strip_prefix(['+', '-'])?;
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { two_digits(minutes.strip_prefix(':').unwrap_or(minutes))? };
    let total = two_digits(hours)? * 60 + minutes;
    (minutes < 60).then_some(if zone.starts_with('-') { -total } else { total })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zones_become_utc() {
        let instant = date_time("2024-03-01 00:30:00.500+02").unwrap();
        assert_eq!((instant.text.as_str(), instant.zoned), ("2024-02-29T22:30:00.5", true));
        assert_eq!(time("00:15-0130").unwrap().text, "01:45:00");
    }

    #[test]
    fn impossible_days_and_mixed_signs_do_not_fit() {
        assert_eq!(date("2023-02-29"), None);
        assert_eq!(date("0000-00-00"), None);
        assert_eq!(date("0001-02-29 BC").unwrap(), "0000-02-29");
        assert_eq!(duration("P1M-2DT3S"), None);
        assert_eq!(duration("P-1DT-25H").unwrap(), "-P2DT1H");
    }
}
