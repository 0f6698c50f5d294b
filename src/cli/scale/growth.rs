//! Fits a power and an exponential to measured times.

const LOW_POWER: f64 = 3.0;
/// Anything steeper is claimed only from this many points, and if the other fit errs this many times as much.
const FEWEST_FOR_STEEP: usize = 4;
const DECISIVE: f64 = 2.0;
/// A fit counts if the logarithms of the times lie this near to it, in the quadratic mean.
const LARGEST_ERROR: f64 = 0.5;

/// Returns the slope of the least-squares line through the points, and the sum of the squared errors.
fn line(points: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
    let count = points.clone().count() as f64;
    let mean =
        points.clone().fold((0.0, 0.0), |sum, (x, y)| (sum.0 + x / count, sum.1 + y / count));
    let centred = points.map(move |(x, y)| (x - mean.0, y - mean.1));
    let slope = centred.clone().map(|(x, y)| x * y).sum::<f64>()
        / centred.clone().map(|(x, _)| x * x).sum::<f64>();
    (slope, centred.map(|(x, y)| (y - slope * x).powi(2)).sum())
}

/// Says how the seconds grow with the parameter. Only the larger half of the values is fitted, since fixed
/// costs rule the small ones.
pub fn describe(times: &[(f64, f64)], parameter: &str) -> String {
    let usable: Vec<(f64, f64)> =
        times.iter().copied().filter(|&(value, seconds)| value > 0.0 && seconds > 0.0).collect();
    let Some(spare) = usable.len().checked_sub(3) else {
        return "too few points to fit".to_owned();
    };
    let points = &usable[spare.saturating_sub(FEWEST_FOR_STEEP - 3).min(usable.len() / 2)..];
    let (degree, power_error) =
        line(points.iter().map(|&(value, seconds)| (value.ln(), seconds.ln())));
    let (rate, exponential_error) =
        line(points.iter().map(|&(value, seconds)| (value, seconds.ln())));
    let span = format!("for {parameter} from {} to {}", points[0].0, points[points.len() - 1].0);
    let fits = |error: f64| error <= LARGEST_ERROR.powi(2) * points.len() as f64;
    // Over a short range the two fit alike. A low power is then the modest claim, and any other needs proof.
    let wins = |error: f64, other: f64| {
        points.len() >= FEWEST_FOR_STEEP && fits(error) && DECISIVE * error < other
    };
    if degree > LOW_POWER && wins(exponential_error, power_error) {
        format!("time grows like {:.2}^{parameter} {span}", rate.exp())
    } else if (degree <= LOW_POWER && fits(power_error))
        || (degree <= 2.0 * LOW_POWER && wins(power_error, exponential_error))
    {
        format!("time grows like {parameter}^{degree:.2} {span}")
    } else {
        format!(
            "{} points {span} cannot tell how the time grows; measure more values",
            points.len()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::describe;

    #[test]
    fn tells_a_power_from_an_exponential() {
        let sample = |time: fn(f64) -> f64| {
            (1..=20).map(|k| (f64::from(k), time(f64::from(k)))).collect::<Vec<_>>()
        };
        assert_eq!(
            describe(&sample(|k| 0.01 * k * k), "k"),
            "time grows like k^2.00 for k from 11 to 20"
        );
        assert_eq!(
            describe(&sample(|k| 1e-6 * k.exp2()), "k"),
            "time grows like 2.00^k for k from 11 to 20"
        );
        let steep = describe(&[(11.0, 0.002), (13.0, 0.03), (17.0, 1.1)], "n");
        assert!(steep.starts_with("3 points for n from 11 to 17 cannot tell"), "{steep}");
        assert_eq!(describe(&[(1.0, 1.0), (2.0, 2.0)], "k"), "too few points to fit");
    }
}
