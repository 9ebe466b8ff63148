package backtest

import (
	"sync"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
)

// An outlook is a forecast over a period, with what is worked out from it before any
// arrival comes. Later periods that differ in nothing but their start share it.
type outlook struct {
	start, end time.Time
	forecast   *engine.Forecast
	inFlight   *engine.Forecast // as plans hold it
	expected   *engine.Forecast // that, counted by reach

	// made has the plans and prepared peers that are kept for those periods. It is nil if none can come.
	made *sync.Map
}

func newOutlook(catalog *engine.Catalog, forecast *engine.Forecast, config Config) *outlook {
	period := config.period()
	inFlight := forecast.InFlight(catalog, period.Start, period.End)
	return &outlook{start: config.Start, end: config.End, forecast: forecast, inFlight: inFlight, expected: forecastByReach(inFlight)}
}

// serves reports whether a period with this forecast may share the outlook.
func (o *outlook) serves(forecast *engine.Forecast, config Config) bool {
	return o != nil && o.made != nil && forecast == o.forecast && config.End.Sub(config.Start) == o.end.Sub(o.start)
}

// Timeless reports whether the catalog means the same in all periods of one length.
func Timeless(catalog *engine.Catalog) bool {
	for r := range int32(catalog.Len()) {
		if terms := catalog.Terms(r); terms.Start != 0 || terms.End != 0 || terms.HasTotal {
			return false
		}
	}
	_, timed := resolve.TimedResource(catalog)
	return !timed
}

type madeKey struct {
	policy string
	seed   uint64
}

// once returns what was made under this key in an earlier period, or else makes it.
func once[T any](o *outlook, key madeKey, build func() (T, error)) (T, error) {
	if o.made == nil {
		return build()
	}
	if kept, found := o.made.Load(key); found {
		return kept.(T), nil
	}
	built, err := build()
	if err == nil {
		o.made.Store(key, built)
	}
	return built, err
}

// shifted runs a decider that was made for an earlier period.
type shifted struct {
	market.Decider
	by int64
}

func (s shifted) DecideInto(a *engine.Arrival, d *engine.Decision) {
	own := a.Time
	a.Time -= s.by
	s.Decider.DecideInto(a, d)
	a.Time = own
}

func (s shifted) Return(r engine.Return) {
	if returner, wantsMore := s.Decider.(market.Returner); wantsMore {
		returner.Return(r)
	} else {
		s.Release(r.Share)
	}
}

func (s shifted) FinishedUnserved(after time.Duration) {
	if returner, wantsMore := s.Decider.(market.Returner); wantsMore {
		returner.FinishedUnserved(after)
	}
}

var _ market.Returner = shifted{}

// moved returns a decider of the outlook as one of the runner's period.
func (r *runner) moved(decider market.Decider) market.Decider {
	if by := int64(r.config.Start.Sub(r.start)); by != 0 {
		return shifted{decider, by}
	}
	return decider
}
