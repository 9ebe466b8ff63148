package telemetry

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"earmark/consumer"
)

const (
	parentHeader = "traceparent"
	stateHeader  = "tracestate"

	// A traceparent is version-traceid-spanid-flags; later versions may append to it.
	parentBytes = 55
	// Longer trace headers are left behind, so that they cannot make a decision
	// too large to publish. W3C Trace Context asks for at least this much.
	maxHeaderBytes = 512
	// maxLinks is the SDK's default limit, past which it would drop links anyway.
	maxLinks = 128
)

// StartBatch opens the process span of one batch. The function it returns ends
// the span with the batch's outcome.
func (t *Telemetry) StartBatch(ctx context.Context, topic, group string, partition int, records []consumer.Record) (context.Context, func(error)) {
	if t == nil {
		return ctx, func(error) {}
	}
	began := time.Now()
	labels := t.batchLabelsOf(topic, group)
	t.consumed.Add(ctx, int64(len(records)), labels)

	var span trace.Span
	if t.tracer != nil {
		ctx, span = t.tracer.Start(ctx, "process "+topic, trace.WithNewRoot(), trace.WithSpanKind(trace.SpanKindConsumer),
			trace.WithAttributes(batchAttributes(topic, group)...),
			trace.WithAttributes(
				attribute.String("messaging.destination.partition.id", strconv.Itoa(partition)),
				attribute.Int("messaging.batch.message_count", len(records)),
			))
		if span.IsRecording() {
			linkArrivals(span, records)
		}
	}
	return ctx, func(err error) {
		if err != nil {
			labels = metric.WithAttributes(append(batchAttributes(topic, group), errorType(err))...)
		}
		t.processTime.Record(ctx, time.Since(began).Seconds(), labels)
		if span == nil {
			return
		}
		if err != nil {
			span.SetAttributes(errorType(err))
			span.SetStatus(codes.Error, err.Error())
		}
		span.End()
	}
}

func batchAttributes(topic, group string) []attribute.KeyValue {
	return []attribute.KeyValue{
		attribute.String("messaging.system", "kafka"),
		attribute.String("messaging.operation.name", "process"),
		attribute.String("messaging.operation.type", "process"),
		attribute.String("messaging.destination.name", topic),
		attribute.String("messaging.consumer.group.name", group),
	}
}

func errorType(err error) attribute.KeyValue {
	kind := "_OTHER"
	switch {
	case errors.Is(err, context.Canceled):
		kind = "canceled"
	case errors.Is(err, context.DeadlineExceeded):
		kind = "timeout"
	}
	return attribute.String("error.type", kind)
}

// linkArrivals links sampled arrivals first: only their traces reach a backend.
func linkArrivals(span trace.Span, records []consumer.Record) {
	links := 0
	for _, wantSampled := range []bool{true, false} {
		for i := 0; i < len(records) && links < maxLinks; i++ {
			headers := TraceHeaders(records[i].Headers)
			if headers == nil || sampled(headers[0].Value) != wantSampled {
				continue
			}
			carrier := propagation.MapCarrier{}
			for _, header := range headers {
				carrier[header.Key] = string(header.Value)
			}
			origin := trace.SpanContextFromContext(propagation.TraceContext{}.Extract(context.Background(), carrier))
			if origin.IsValid() {
				span.AddLink(trace.Link{SpanContext: origin, Attributes: []attribute.KeyValue{attribute.Int64("messaging.kafka.offset", records[i].Offset)}})
				links++
			}
		}
	}
}

func sampled(traceparent []byte) bool {
	return strings.IndexByte("13579bdf", traceparent[parentBytes-1]) >= 0
}

// TraceHeaders picks an arrival's traceparent and, after it, its tracestate, to
// be carried to the decision. It returns nil if there is no traceparent. The
// result may share memory with in, but appending to it is safe.
func TraceHeaders(in []kafka.Header) []kafka.Header {
	// As in the Java client, the last header of a name counts.
	parent, state := -1, -1
	for i := range in {
		switch in[i].Key {
		case parentHeader:
			parent = i
		case stateHeader:
			state = i
		}
	}
	switch {
	case parent < 0 || len(in[parent].Value) < parentBytes || len(in[parent].Value) > maxHeaderBytes:
		return nil
	case state < 0 || len(in[state].Value) > maxHeaderBytes:
		return in[parent : parent+1 : parent+1]
	case state == parent+1:
		return in[parent : state+1 : state+1]
	}
	return []kafka.Header{in[parent], in[state]}
}
