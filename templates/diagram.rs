//! The diagram of how classes link, as inline SVG. Pointing at a class, or tabbing to it, lights up its links.

use std::collections::{BTreeMap, HashMap};

use maud::{Markup, html};

use super::Page;
use super::diagram_layout::Layout;

/// Past this many, the classes with the fewest links are left out.
const MOST_CLASSES: usize = 80;
const MOST_CHARACTERS: usize = 26;
const CHARACTER_WIDTH: f64 = 7.8;
const BOX_HEIGHT: f64 = 28.0;
const GAP: f64 = 64.0;
const MARGIN: f64 = 14.0;

/// None if no class links to any.
pub fn diagram(page: &Page<'_>) -> Option<Markup> {
    let classes = &page.overview.classes;
    let places: HashMap<_, _> = classes.iter().enumerate().map(|(place, class)| (&class.iri, place)).collect();
    let mut named_links: BTreeMap<(usize, usize), Vec<&str>> = BTreeMap::new();
    for (from, property) in classes
        .iter()
        .enumerate()
        .flat_map(|(from, class)| class.properties.iter().map(move |property| (from, property)))
    {
        let targets = property
            .targets
            .iter()
            .filter_map(|target| places.get(target))
            .filter(|&&to| classes[to].is_table == classes[from].is_table);
        targets.for_each(|&to| named_links.entry((from, to)).or_default().push(&property.label));
    }
    let mut degrees = vec![0; classes.len()];
    named_links.keys().flat_map(|&(from, to)| [from, to]).for_each(|place| degrees[place] += 1);
    let mut shown: Vec<_> = (0..classes.len()).filter(|&place| degrees[place] > 0).collect();
    shown.sort_by_key(|&place| std::cmp::Reverse(degrees[place]));
    let left_out = shown.len().saturating_sub(MOST_CLASSES);
    shown.truncate(MOST_CLASSES);
    let node = |place| shown.iter().position(|&other| other == place);
    let (links, names): (Vec<_>, Vec<_>) = named_links
        .into_iter()
        .filter_map(|((from, to), names)| Some(((node(from)?, node(to)?), names.join(", "))))
        .unzip();
    let labels: Vec<_> = shown.iter().map(|&place| shortened(&classes[place].label)).collect();
    let picture = Picture::new(Layout::of(shown.len(), &links), &labels);
    let (width, height) = (picture.columns.last()?.1 + MARGIN + GAP / 2.0, picture.layout.height + 2.0 * MARGIN);
    Some(html! {
        svg.diagram width=(width.round()) height=(height.round()) viewBox=(format!("0 {} {width:.0} {height:.0}", -MARGIN)) role="group" aria-label="Each arrow is a link from one class to another" {
            defs { marker #arrow viewBox="0 0 8 8" refX="8" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse" orient="auto" { path d="M0 0.5L8 4L0 7.5z" {} } }
            @for (own, &place) in shown.iter().enumerate() {
                @let ((left, right), y) = (picture.span(own), picture.layout.points[own].y);
                a.node href=(page.href(&classes[place].page)) {
                    @for (number, &(from, to)) in links.iter().enumerate().filter(|(_, link)| link.0 == own || link.1 == own) {
                        path.link.back[from != own] d=(picture.path(number)) marker-end=[(from == own).then_some("url(#arrow)")] {
                            title { (classes[shown[from]].label) " · " (names[number]) " → " (classes[shown[to]].label) }
                        }
                    }
                    rect x=(left) y=(format!("{:.0}", y - BOX_HEIGHT / 2.0)) width=(right - left) height=(BOX_HEIGHT) rx="6" { title { (classes[place].label) } }
                    text x=((left + right) / 2.0) y=(y.round()) { (labels[own]) }
                }
            }
        }
        @if left_out > 0 { p.quiet { (left_out) " classes with few links are not drawn." } }
    })
}

fn shortened(label: &str) -> String {
    if label.chars().count() > MOST_CHARACTERS {
        label.chars().take(MOST_CHARACTERS - 1).chain(['…']).collect()
    } else {
        label.into()
    }
}

struct Picture {
    layout: Layout,
    /// The left and the right edge of each.
    columns: Vec<(f64, f64)>,
}

impl Picture {
    fn new(layout: Layout, labels: &[String]) -> Self {
        let count = layout.points.iter().map(|point| point.column + 1).max().unwrap_or(0);
        let longest = |column| {
            labels
                .iter()
                .zip(&layout.points)
                .filter(|(_, point)| point.column == column)
                .map(|(label, _)| label.chars().count())
                .max()
                .unwrap_or(0)
        };
        let mut left = MARGIN;
        let span = |column| {
            let span = (left, left + (longest(column) as f64 * CHARACTER_WIDTH + 24.0).round());
            left = span.1 + GAP;
            span
        };
        Self { columns: (0..count).map(span).collect(), layout }
    }

    fn span(&self, point: usize) -> (f64, f64) {
        self.columns[self.layout.points[point].column]
    }

    fn path(&self, link: usize) -> String {
        let route = &self.layout.routes[link];
        let (first, last) = (route[0], route[route.len() - 1]);
        let y = |point: usize| self.layout.points[point].y.round();
        let edge = self.span(first).1;
        // A link to its own class is an arch on top of the box, clear of the other links.
        if first == last {
            return format!("M{} {}c0 -15,22 -15,22 0", edge - 32.0, y(first) - BOX_HEIGHT / 2.0);
        }
        // Within one column, a link leaves on the right and comes back there.
        if self.span(first) == self.span(last) {
            let (x, from, to) = (edge + GAP / 2.0, y(first), y(last));
            return format!("M{edge} {from}C{x} {from},{x} {to},{edge} {to}");
        }
        let ends = |point| {
            if self.span(first) < self.span(last) { self.span(point) } else { (self.span(point).1, self.span(point).0) }
        };
        let mut path = format!("M{} {}", ends(first).1, y(first));
        for pair in route.windows(2) {
            let (start, (entry, exit)) = (ends(pair[0]).1, ends(pair[1]));
            path += &format!(
                "C{middle} {},{middle} {to},{entry} {to}",
                y(pair[0]),
                middle = (start + entry) / 2.0,
                to = y(pair[1])
            );
            path.extend((pair[1] != last).then(|| format!("H{exit}")));
        }
        path
    }
}
