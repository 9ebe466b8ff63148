package telemetry

import (
	"context"
	"errors"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"earmark/internal/format/notice"
)

const (
	causeKey  = attribute.Key("cause")
	reasonKey = attribute.Key("reason")
	serverKey = attribute.Key("server")
	statusKey = attribute.Key("status")
)

type instruments struct {
	decisions, surprises, unknown, repeats, conflicts metric.Int64Counter
	deadLetters, skipped, retries, consumed           metric.Int64Counter
	late, orderPassed, repeatConflicts, ruleErrors    metric.Int64Counter
	value, cost, orderWait                            metric.Float64Counter
	commitTime, processTime                           metric.Float64Histogram
}

func (in *instruments) createInstruments(ctx context.Context, meter metric.Meter) error {
	var errs []error
	counter := func(name, unit, help string) metric.Int64Counter {
		c, err := meter.Int64Counter(name, metric.WithUnit(unit), metric.WithDescription(help))
		errs = append(errs, err)
		return c
	}
	amount := func(name, help string) metric.Float64Counter {
		c, err := meter.Float64Counter(name, metric.WithDescription(help))
		errs = append(errs, err)
		return c
	}
	histogram := func(name, help string, bounds ...float64) metric.Float64Histogram {
		h, err := meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(help), metric.WithExplicitBucketBoundaries(bounds...))
		errs = append(errs, err)
		return h
	}
	in.decisions = counter("earmark.decisions", "{decision}", "New decisions.")
	in.value = amount("earmark.value", "Value that assignments earned, and that releases took back.")
	in.cost = amount("earmark.cost", "Capacity that assignments were charged, and that releases gave back.")
	in.surprises = counter("earmark.surprises", "{arrival}", "Arrivals that the forecast did not expect.")
	in.late = counter("earmark.late_arrivals", "{arrival}", "Arrivals timed before the period that decided them.")
	in.ruleErrors = counter("earmark.rule_errors", "{error}", "Arrivals on which a targeting rule failed, or missed an attribute or its type.")
	in.unknown = counter("earmark.unknown_resources", "{id}", "Eligible ids dropped because the market does not know them.")
	in.repeats = counter("earmark.repeats", "{message}", "Repeated or redelivered messages that got their earlier decision.")
	in.repeatConflicts = counter("earmark.repeat.conflicts", "{arrival}", "Arrivals that got the earlier decision of their id, though their size differs.")
	in.conflicts = counter("earmark.commit.conflicts", "{commit}", "Commits that lost to another writer and were decided again.")
	in.deadLetters = counter("earmark.dead_letters", "{message}", "Messages sent to the dead-letter topic.")
	in.skipped = counter("earmark.skipped_records", "{record}", "Records that Kafka deleted before they were read.")
	in.orderWait = amount("earmark.order.wait_seconds", "Time for which partitions waited for others with earlier records.")
	in.orderPassed = counter("earmark.order.passed", "{partition}", "Partitions that stood still for so long that the others went on without them.")
	in.retries = counter("earmark.retries", "{request}", "Failed requests that are tried again.")
	in.consumed = counter("messaging.client.consumed.messages", "{message}", "Number of messages that were delivered to the application.")
	in.commitTime = histogram("earmark.commit.duration", "Time for which a commit held its market's turn.",
		.0005, .001, .0025, .005, .01, .025, .05, .1, .25, 1, 5)
	in.processTime = histogram("messaging.process.duration", "Duration of processing operation.",
		.005, .01, .025, .05, .075, .1, .25, .5, .75, 1, 2.5, 5, 7.5, 10)
	if err := errors.Join(errs...); err != nil {
		return err
	}

	// Prometheus sees no increase in a series that is born above zero, so an
	// alert would miss the first event, which is often the only one.
	in.skipped.Add(ctx, 0)
	in.orderPassed.Add(ctx, 0)
	for _, cause := range []string{"malformed", "empty", "oversized", "no_plan", "unknown_release"} {
		in.deadLetters.Add(ctx, 0, metric.WithAttributes(causeKey.String(cause)))
	}
	for _, server := range []string{notice.Kafka, notice.Redis, notice.Registry} {
		in.retries.Add(ctx, 0, metric.WithAttributes(serverKey.String(server)))
	}
	return nil
}

// Decisions counts n new decisions. Status and reason are the documented words.
func (t *Telemetry) Decisions(market, status, reason string, n int64) {
	if t != nil && n > 0 {
		t.decisions.Add(context.Background(), n, t.labelsOf(market, status, reason))
	}
}

// Amounts adds up the value and the cost of new assignments or releases with terms.
func (t *Telemetry) Amounts(market, status string, value, cost float64) {
	if t != nil && (value > 0 || cost > 0) {
		labels := t.labelsOf(market, status, "")
		t.value.Add(context.Background(), value, labels)
		t.cost.Add(context.Background(), cost, labels)
	}
}

// Surprises counts arrivals that the forecast did not expect.
func (t *Telemetry) Surprises(market string, n int64) {
	if t != nil {
		t.add(t.surprises, market, n)
	}
}

// Late counts arrivals timed before the period that decided them.
func (t *Telemetry) Late(market string, n int64) {
	if t != nil {
		t.add(t.late, market, n)
	}
}

// UnknownResources counts eligible ids that the market does not know.
func (t *Telemetry) UnknownResources(market string, n int64) {
	if t != nil {
		t.add(t.unknown, market, n)
	}
}

// Repeats counts messages answered with their earlier decision.
func (t *Telemetry) Repeats(market string, n int64) {
	if t != nil {
		t.add(t.repeats, market, n)
	}
}

// RepeatConflicts counts the repeats whose size is not that of the arrival which was decided.
func (t *Telemetry) RepeatConflicts(market string, n int64) {
	if t != nil {
		t.add(t.repeatConflicts, market, n)
	}
}

// Conflicts counts commits that lost to another writer.
func (t *Telemetry) Conflicts(market string, n int64) {
	if t != nil {
		t.add(t.conflicts, market, n)
	}
}

func (t *Telemetry) add(counter metric.Int64Counter, market string, n int64) {
	if n > 0 {
		counter.Add(context.Background(), n, t.labelsOf(market, "", ""))
	}
}

// Commit records for how long one commit held its market's turn.
func (t *Telemetry) Commit(market string, serial time.Duration) {
	if t != nil {
		t.commitTime.Record(context.Background(), serial.Seconds(), t.labelsOf(market, "", ""))
	}
}

// DeadLetters counts messages sent to the dead-letter topic. The cause is the
// word of the earmark-cause header.
func (t *Telemetry) DeadLetters(cause string, n int64) {
	if t != nil && n > 0 {
		t.deadLetters.Add(context.Background(), n, metric.WithAttributes(causeKey.String(cause)))
	}
}

// Skipped counts records lost to retention.
func (t *Telemetry) Skipped(n int64) {
	if t != nil && n > 0 {
		t.skipped.Add(context.Background(), n)
	}
}

// Retry counts a failed request that is tried again. The server is a word of package notice.
func (t *Telemetry) Retry(server string) {
	if t != nil {
		t.retries.Add(context.Background(), 1, metric.WithAttributes(serverKey.String(server)))
	}
}

// OrderWait adds to the time for which partitions have waited for each other.
func (t *Telemetry) OrderWait(waited time.Duration) {
	if t != nil {
		t.orderWait.Add(context.Background(), waited.Seconds())
	}
}

// OrderPassed counts a partition that the others no longer wait for.
func (t *Telemetry) OrderPassed() {
	if t != nil {
		t.orderPassed.Add(context.Background(), 1)
	}
}
