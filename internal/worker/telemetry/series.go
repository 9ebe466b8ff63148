package telemetry

import (
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// A series is the labels of a market's measurement. Status and reason may be empty.
type series struct{ market, status, reason string }

// labelsOf remembers each series' labels. To sort and hash them for every batch
// costs more than a small batch's decisions.
func (t *Telemetry) labelsOf(market, status, reason string) metric.MeasurementOption {
	label := t.marketLabel(market)
	key := series{market: label.Value.AsString(), status: status, reason: reason}
	t.mu.Lock()
	defer t.mu.Unlock()
	if option, known := t.series[key]; known {
		return option
	}
	labels := []attribute.KeyValue{label}
	if status != "" {
		labels = append(labels, statusKey.String(status))
	}
	if reason != "" {
		labels = append(labels, reasonKey.String(reason))
	}
	t.series[key] = metric.WithAttributes(labels...)
	return t.series[key]
}

// A subscription is the labels of a batch's measurement.
type subscription struct{ topic, group string }

// batchLabelsOf is labelsOf for the measurements of whole batches.
func (t *Telemetry) batchLabelsOf(topic, group string) metric.MeasurementOption {
	key := subscription{topic: topic, group: group}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.subscriptions[key] == nil {
		t.subscriptions[key] = metric.WithAttributes(batchAttributes(topic, group)...)
	}
	return t.subscriptions[key]
}
