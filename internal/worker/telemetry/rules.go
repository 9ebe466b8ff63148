package telemetry

import (
	"context"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

const (
	resourceKey = attribute.Key("resource")

	// maxRules is how many resources are named for each cause. So a common cause cannot crowd out a rare one.
	maxRules       = 100
	otherResources = "(other)"
)

type ruleSeries struct{ market, resource, cause string }

// RuleErrors counts the errors of a resource's targeting rule.
func (t *Telemetry) RuleErrors(market, resource, cause string, n int64) {
	if t != nil && n > 0 {
		t.ruleErrors.Add(context.Background(), n, t.ruleLabelsOf(market, resource, cause))
	}
}

func (t *Telemetry) ruleLabelsOf(market, resource, cause string) metric.MeasurementOption {
	label := t.marketLabel(market)
	key := ruleSeries{label.Value.AsString(), resource, cause}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ruleSeries[key] == nil && t.namedRules[cause] >= maxRules {
		key.resource = otherResources
	}
	if t.ruleSeries[key] == nil {
		t.namedRules[cause]++
		// The id points into a plan's memory, and Prometheus takes only UTF-8.
		key.resource = strings.Clone(key.resource)
		t.ruleSeries[key] = metric.WithAttributes(label, resourceKey.String(strings.ToValidUTF8(key.resource, "\uFFFD")), causeKey.String(cause))
	}
	return t.ruleSeries[key]
}
