//! Counters, in Prometheus's text format.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::workers::Workers;

const BUCKETS: [f64; 7] = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10.0];

#[derive(Default)]
pub struct Metrics(Mutex<Counts>);

#[derive(Default)]
struct Counts {
    /// By kind of route, and status.
    requests: BTreeMap<(&'static str, u16), u64>,
    durations: BTreeMap<&'static str, Histogram>,
    aborted: u64,
}

#[derive(Default)]
struct Histogram {
    at_most: [u64; BUCKETS.len()],
    count: u64,
    seconds: f64,
}

impl Metrics {
    pub fn record(&self, route: &'static str, status: u16, time: Duration) {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *counts.requests.entry((route, status)).or_default() += 1;
        let histogram = counts.durations.entry(route).or_default();
        histogram.count += 1;
        histogram.seconds += time.as_secs_f64();
        histogram
            .at_most
            .iter_mut()
            .zip(BUCKETS)
            .for_each(|(count, bound)| *count += u64::from(time.as_secs_f64() <= bound));
    }

    pub fn record_abort(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).aborted += 1;
    }

    pub fn text(&self, lanes: [&Workers; 3]) -> String {
        let counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let family = |name: &str, kind: &str, help: &str, samples: Vec<String>| {
            format!("# HELP stemgraph_{name} {help}\n# TYPE stemgraph_{name} {kind}\n")
                + &samples.iter().map(|sample| format!("stemgraph_{name}{sample}\n")).collect::<String>()
        };
        let requests = counts
            .requests
            .iter()
            .map(|((route, status), count)| format!("{{route=\"{route}\",status=\"{status}\"}} {count}"));
        let durations = counts.durations.iter().flat_map(|(route, histogram)| {
            let bounds =
                BUCKETS.iter().map(f64::to_string).zip(histogram.at_most).chain([("+Inf".into(), histogram.count)]);
            let buckets =
                bounds.map(move |(bound, count)| format!("_bucket{{route=\"{route}\",le=\"{bound}\"}} {count}"));
            buckets.chain([
                format!("_sum{{route=\"{route}\"}} {}", histogram.seconds),
                format!("_count{{route=\"{route}\"}} {}", histogram.count),
            ])
        });
        let gauge = |value: fn((usize, usize)) -> usize| {
            lanes.iter().map(|lane| format!("{{lane=\"{}\"}} {}", lane.name, value(lane.load()))).collect()
        };
        [
            family("requests_total", "counter", "Requests answered.", requests.collect()),
            family("first_byte_seconds", "histogram", "Time until an answer's status was known.", durations.collect()),
            family(
                "aborted_total",
                "counter",
                "Answers cut off after their first byte.",
                vec![format!(" {}", counts.aborted)],
            ),
            family("running", "gauge", "Requests being worked on.", gauge(|(running, _)| running)),
            family("waiting", "gauge", "Requests waiting for a connection.", gauge(|(_, waiting)| waiting)),
        ]
        .concat()
    }
}
