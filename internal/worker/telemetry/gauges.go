package telemetry

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"earmark/internal/format/notice"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

const (
	marketKey = attribute.Key("market")

	// The first maxMarkets markets that a process meets are labelled by name,
	// and the rest share otherMarkets.
	maxMarkets   = 100
	otherMarkets = "(other)"
)

type marketHealth struct {
	label               attribute.KeyValue
	planned             time.Time
	stopped, unreadable bool
	short               int // resources
	usesHolds           bool
	onHold              int64
}

func (t *Telemetry) marketLabel(market string) attribute.KeyValue {
	t.mu.Lock()
	defer t.mu.Unlock()
	label, known := t.labels[market]
	if !known {
		if len(t.labels) == maxMarkets {
			return marketKey.String(otherMarkets)
		}
		// The name may point into a batch's memory, and Prometheus takes only UTF-8.
		market = strings.Clone(market)
		label = strings.ToValidUTF8(market, "\uFFFD")
		t.labels[market] = label
		for _, counter := range []metric.Int64Counter{t.surprises, t.unknown, t.repeats, t.repeatConflicts, t.conflicts} {
			counter.Add(context.Background(), 0, metric.WithAttributes(marketKey.String(label)))
		}
		for _, status := range []string{"assigned", "released"} {
			labels := metric.WithAttributes(marketKey.String(label), statusKey.String(status))
			t.value.Add(context.Background(), 0, labels)
			t.cost.Add(context.Background(), 0, labels)
		}
	}
	return marketKey.String(label)
}

// Market records when a market's active plan was made (zero if unknown) and
// whether the market is stopped.
func (t *Telemetry) Market(market string, planned time.Time, stopped bool) {
	t.changeHealth(market, func(h *marketHealth) {
		h.planned = planned
		h.stopped = stopped
		h.unreadable = false
	})
}

// MarketUnreadable records that a market cannot be read, until Market is called for it.
func (t *Telemetry) MarketUnreadable(market string) {
	t.changeHealth(market, func(h *marketHealth) { h.unreadable = true })
}

// ResourcesShort records how many of a market's resources are expected to fall short.
func (t *Telemetry) ResourcesShort(market string, n int) {
	t.changeHealth(market, func(h *marketHealth) { h.short = n })
}

// OnHold records how many holds are open in a market that uses them.
func (t *Telemetry) OnHold(market string, n int64) {
	t.changeHealth(market, func(h *marketHealth) { h.usesHolds, h.onHold = true, n })
}

func (t *Telemetry) changeHealth(market string, change func(*marketHealth)) {
	if t == nil {
		return
	}
	label := t.marketLabel(market)
	t.mu.Lock()
	defer t.mu.Unlock()
	health := t.markets[market]
	health.label = label
	change(&health)
	t.markets[strings.Clone(market)] = health
}

// Lag records how far a partition is behind. A negative count says that the
// partition has gone to another worker, and removes its series.
func (t *Telemetry) Lag(partition int, records int64) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if records < 0 {
		delete(t.lags, partition)
	} else {
		t.lags[partition] = records
	}
}

// UsefulWorkers records how many workers the group's traffic can keep busy.
func (t *Telemetry) UsefulWorkers(n int) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.useful = n
}

// Stalls replaces the list of what is stalled now.
func (t *Telemetry) Stalls(stalls []notice.Stall) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.stalls = stalls
}

func (t *Telemetry) observeGauges(meter metric.Meter) error {
	var errs []error
	gauge := func(name, unit, help string, observe func(metric.Float64Observer)) {
		_, err := meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(help),
			metric.WithFloat64Callback(func(_ context.Context, o metric.Float64Observer) error {
				observe(o)
				return nil
			}))
		errs = append(errs, err)
	}
	gauge("earmark.consumer.lag", "{record}", "Records not yet handled in a partition that this worker holds.", t.observeLags)
	gauge("earmark.plan.age", "s", "Time since the market's active plan was made.", func(o metric.Float64Observer) {
		t.observeWorst(o, func(m marketHealth) (float64, bool) {
			return max(0, time.Since(m.planned).Seconds()), !m.planned.IsZero()
		})
	})
	gauge("earmark.market.stopped", "", "1 while the market is stopped because Redis lost commits.", func(o metric.Float64Observer) {
		t.observeWorst(o, func(m marketHealth) (float64, bool) { return oneIf(m.stopped), true })
	})
	gauge("earmark.market.unreadable", "", "1 while this worker cannot read the market, as when a newer release stored it.", func(o metric.Float64Observer) {
		t.observeWorst(o, func(m marketHealth) (float64, bool) { return oneIf(m.unreadable), true })
	})
	gauge("earmark.resources.short", "{resource}", "Promised resources that are expected to fall short of their capacity.", func(o metric.Float64Observer) {
		t.observeWorst(o, func(m marketHealth) (float64, bool) { return float64(m.short), true })
	})
	gauge("earmark.holds.open", "{hold}", "Assignments that wait for a confirm.", func(o metric.Float64Observer) {
		t.observeWorst(o, func(m marketHealth) (float64, bool) { return float64(m.onHold), m.usesHolds })
	})
	gauge("earmark.stalled", "s", "Time for which stalled records have had no answer.", t.observeStalls)
	gauge("earmark.useful_workers", "{worker}", "The most workers that would be given partitions. Any more are on standby.", func(o metric.Float64Observer) {
		t.mu.Lock()
		defer t.mu.Unlock()
		o.Observe(float64(max(t.useful, 1)))
	})
	gauge("earmark.ready", "", "1 while /readyz succeeds.", func(o metric.Float64Observer) {
		o.Observe(oneIf(t.ready() == nil))
	})
	return errors.Join(errs...)
}

func (t *Telemetry) observeLags(o metric.Float64Observer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for partition, records := range t.lags {
		o.Observe(float64(records), metric.WithAttributes(attribute.String("partition", strconv.Itoa(partition))))
	}
}

func (t *Telemetry) observeStalls(o metric.Float64Observer) {
	observe := func(seconds float64, partition, server, cause string) {
		o.Observe(seconds, metric.WithAttributes(attribute.String("partition", partition), serverKey.String(server), causeKey.String(cause)))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.stalls) == 0 {
		observe(0, "all", "none", "none") // tells a sound worker from one without the metric
	}
	for _, stall := range t.stalls {
		partition := "all"
		if stall.Partition != notice.WholeWorker {
			partition = strconv.Itoa(stall.Partition)
		}
		observe(time.Since(stall.Since).Seconds(), partition, stall.Server, stall.Cause)
	}
}

// observeWorst reports the highest value among the markets that share a label,
// so that a healthy market never hides a stopped one.
func (t *Telemetry) observeWorst(o metric.Float64Observer, measure func(marketHealth) (float64, bool)) {
	worst := map[attribute.KeyValue]float64{}
	t.mu.Lock()
	for _, market := range t.markets {
		if value, known := measure(market); known {
			worst[market.label] = max(worst[market.label], value)
		}
	}
	t.mu.Unlock()
	for label, value := range worst {
		o.Observe(value, metric.WithAttributes(label))
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
