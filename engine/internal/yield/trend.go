package yield

import "math"

// A period departs from its forecast in volume and in value. Either departure,
// as a logarithm, is the sum of a lasting part and a passing part that fades.
// Nobody knows how large those are apt to be, so a Kalman filter runs for each
// pair of sizes, and is weighted by how well it has explained the period so far.
//
// Some filters also let the lasting part wander. Without them, traffic that
// began as forecast and then fell for good would be taken for one long lull.

const (
	// parts is the number of readings in a period. Each covers an equal share of the forecast.
	parts = 24
	// fadeShare is the share of the forecast over which the passing part fades to 1/e.
	fadeShare = 0.12
	// Bursts add this share of the passing part's variance to each reading.
	burstShare = 0.45
)

// A guess is a standard deviation, and its chance before any evidence. A guess
// at the passing part also says how far the lasting part wanders in a period.
type guess struct{ deviation, wander, chance float64 }

var (
	lastingGuesses = [...]guess{{0.05, 0, 0.6}, {0.2, 0, 0.3}, {0.6, 0, 0.098}, {3, 0, 0.002}}
	passingGuesses = [...]guess{{0.02, 0, 0.18}, {0.15, 0, 0.36}, {0.5, 0, 0.315}, {1.5, 0, 0.045}, {0.1, 0.5, 0.1}}
)

// habits say how one quantity is apt to depart from its forecast.
type habits struct {
	scale float64 // multiplies the guesses
	// shifted is the chance that the passing part only moves traffic within the period.
	shifted float64
	wanders bool
}

var (
	volumeHabits = habits{scale: 1, shifted: 0.7, wanders: true}
	valueHabits  = habits{scale: 0.4}
)

// A reading is the departure measured in one part, and the variance of that
// measurement. The variance is 0 if nothing was measured.
type reading struct{ departure, variance float64 }

// An estimate is one account of the departure ahead. Its evidence is the
// logarithm of the chance of that account and the readings.
type estimate struct{ mean, variance, evidence float64 }

// trend returns the mean departure to expect over the share of the forecast
// that is ahead, and its variance.
func trend(readings []reading, ahead float64, h habits) (mean, variance float64) {
	estimates := make([]estimate, 0, 2*len(lastingGuesses)*len(passingGuesses))
	for _, lasting := range lastingGuesses {
		for _, passing := range passingGuesses {
			if passing.wander > 0 && !h.wanders {
				continue
			}
			f := newFilter(h.scale*lasting.deviation, h.scale*passing.deviation, h.scale*passing.wander)
			f.evidence = math.Log(lasting.chance * passing.chance)
			for _, r := range readings {
				f.read(r)
			}
			free, balanced := f.predict(max(ahead, 1e-3))
			free.evidence += math.Log(1 - h.shifted)
			balanced.evidence += math.Log(h.shifted)
			estimates = append(estimates, free, balanced)
		}
	}
	best := math.Inf(-1)
	for _, e := range estimates {
		best = max(best, e.evidence)
	}
	var weights, squares float64
	for _, e := range estimates {
		weight := math.Exp(e.evidence - best)
		weights += weight
		mean += weight * e.mean
		squares += weight * (e.mean*e.mean + e.variance)
	}
	mean /= weights
	return mean, max(0, squares/weights-mean*mean)
}

// A vector has one number each for the lasting part, the passing part, and the
// passing part's sum over the period so far.
type vector [3]float64

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// filter estimates the parts of a departure, given their sizes.
type filter struct {
	swing      float64 // the variance of the passing part in the long run
	drift      float64 // the variance that the lasting part gains in a period
	mean       vector
	covariance [3]vector
	evidence   float64
}

func newFilter(lasting, passing, wander float64) filter {
	return filter{
		swing:      passing * passing,
		drift:      wander * wander,
		covariance: [3]vector{{0: lasting * lasting}, {1: passing * passing}},
	}
}

// with returns the covariance of each part with a weighted sum of them.
func (f *filter) with(weights vector) vector {
	return vector{f.covariance[0].dot(weights), f.covariance[1].dot(weights), f.covariance[2].dot(weights)}
}

var keptEachPart = math.Exp(-1 / (parts * fadeShare))

// read moves on by one part of the period, and takes in its reading.
func (f *filter) read(r reading) {
	step := [3]vector{{1, 0, 0}, {0, keptEachPart, 0}, {0, keptEachPart / parts, 1}}
	fresh := vector{0, 1, 1.0 / parts}
	before := *f
	for i := range step {
		f.mean[i] = before.mean.dot(step[i])
		with := before.with(step[i])
		for j := range step {
			f.covariance[i][j] = with.dot(step[j]) + fresh[i]*fresh[j]*(1-keptEachPart*keptEachPart)*f.swing
		}
	}
	f.covariance[0][0] += f.drift / parts
	if r.variance == 0 {
		return
	}
	measured := vector{1, 1, 0}
	with := f.with(measured)
	variance := with.dot(measured) + r.variance + burstShare*f.swing
	surprise := r.departure - f.mean.dot(measured)
	f.evidence += logDensity(surprise, variance)
	for i := range with {
		gain := with[i] / variance
		f.mean[i] += gain * surprise
		for j := range with {
			f.covariance[i][j] -= gain * with[j]
		}
	}
}

// predict estimates the mean departure ahead: once as it is, and once given
// that the passing part adds up to 0 over the period.
func (f *filter) predict(ahead float64) (free, balanced estimate) {
	// On average over what is ahead, this much of the present passing part lingers,
	// and what is yet to arise has the variance unborn.
	lingering, spread := fading(ahead)
	unborn := f.swing * (spread - lingering*lingering)
	departure := vector{1, lingering, 0}
	// The mean of a random walk has a third of the variance of its end.
	wandering := f.drift * ahead / 3
	free = estimate{f.mean.dot(departure), f.with(departure).dot(departure) + unborn + wandering, f.evidence}

	sum := vector{0, ahead * lingering, 1}
	surplus := f.mean.dot(sum)
	variance := f.with(sum).dot(sum) + ahead*ahead*unborn
	shared := f.with(sum).dot(departure) + ahead*unborn
	_, spread = fading(1)
	balanced.mean = free.mean - shared/variance*surplus
	balanced.variance = free.variance - shared*shared/variance
	balanced.evidence = f.evidence + logDensity(surplus, variance) - logDensity(0, f.swing*spread)
	return free, balanced
}

// fading describes the passing part's mean over a share of the period: how much
// of its first value that holds, and its variance as a share of the swing.
func fading(share float64) (lingering, spread float64) {
	fades := share / fadeShare
	lingering = -math.Expm1(-fades) / fades
	return lingering, 2 * (1 - lingering) / fades
}

// logDensity is that of a normal distribution, but for a constant.
func logDensity(x, variance float64) float64 { return -(x*x/variance + math.Log(variance)) / 2 }
