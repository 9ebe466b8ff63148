package gateway

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/segmentio/kafka-go"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
)

const (
	statusKey = attribute.Key("http.response.status_code")
	// decided is the outcome of a message that got a decision. The others' is their problem's cause.
	decided = "decided"
)

// statuses are all that a request with messages can get.
var statuses = []int{
	http.StatusOK, http.StatusBadRequest, http.StatusUnauthorized, http.StatusRequestTimeout, http.StatusRequestEntityTooLarge,
	http.StatusUnprocessableEntity, http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusGatewayTimeout,
}

// signals are the gateway's metrics and spans.
type signals struct {
	tracer   trace.Tracer // nil unless traces are exported
	requests metric.Int64Counter
	duration metric.Float64Histogram
	messages metric.Int64Counter
	// Labels are made once, since that costs more than a measurement does.
	byStatus  map[int]metric.MeasurementOption
	asDecided metric.MeasurementOption
}

func newSignals(g *Gateway) (*signals, error) {
	meter := g.telemetry.Meter()
	s := &signals{tracer: g.telemetry.Tracer(), byStatus: map[int]metric.MeasurementOption{}, asDecided: outcome(decided)}
	var errs [5]error
	s.requests, errs[0] = meter.Int64Counter("earmark.gateway.requests", metric.WithUnit("{request}"),
		metric.WithDescription("Requests with messages, by their HTTP status."))
	s.messages, errs[1] = meter.Int64Counter("earmark.gateway.messages", metric.WithUnit("{message}"),
		metric.WithDescription("Messages that were answered, by what they got."))
	s.duration, errs[2] = meter.Float64Histogram("earmark.gateway.duration", metric.WithUnit("s"),
		metric.WithDescription("Time from a request to its answer, for those with status 200."),
		metric.WithExplicitBucketBoundaries(.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10))
	_, errs[3] = meter.Int64ObservableGauge("earmark.gateway.in_flight", metric.WithUnit("{request}"),
		metric.WithDescription("Requests that the gateway holds."),
		observing(g.budget.requests.used.Load))
	_, errs[4] = meter.Int64ObservableGauge("earmark.gateway.ready",
		metric.WithDescription("1 while the gateway can write messages and is reading decisions."),
		observing(func() int64 {
			if g.ready() != nil {
				return 0
			}
			return 1
		}))
	// Prometheus sees no increase in a series that is born above zero.
	for _, status := range statuses {
		s.byStatus[status] = metric.WithAttributes(attribute.Int("code", status))
		s.requests.Add(context.Background(), 0, s.byStatus[status])
	}
	return s, errors.Join(errs[:]...)
}

func observing(read func() int64) metric.Int64ObservableOption {
	return metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error {
		o.Observe(read())
		return nil
	})
}

func outcome(word string) metric.MeasurementOption {
	return metric.WithAttributes(attribute.String("outcome", word))
}

// A visit is one request, as it is measured and traced.
type visit struct {
	began time.Time
	span  trace.Span // nil unless traces are exported
	// traceHeaders go with each message, and a worker passes them on to its decision.
	traceHeaders []kafka.Header
}

func (s *signals) begin(r *http.Request) visit {
	v := visit{began: time.Now()}
	if s.tracer == nil && r.Header["Traceparent"] == nil {
		return v
	}
	ctx := propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header))
	if s.tracer != nil {
		ctx, v.span = s.tracer.Start(ctx, "POST "+messagesPath, trace.WithSpanKind(trace.SpanKindServer),
			trace.WithAttributes(attribute.String("http.request.method", http.MethodPost), attribute.String("http.route", messagesPath)))
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	for _, key := range (propagation.TraceContext{}).Fields() {
		if value := carrier[key]; value != "" {
			v.traceHeaders = append(v.traceHeaders, kafka.Header{Key: key, Value: []byte(value)})
		}
	}
	return v
}

func (s *signals) end(v *visit, status int) {
	s.requests.Add(context.Background(), 1, s.byStatus[status])
	if status == http.StatusOK {
		s.duration.Record(context.Background(), time.Since(v.began).Seconds())
	}
	if v.span == nil {
		return
	}
	v.span.SetAttributes(statusKey.Int(status))
	if status >= http.StatusInternalServerError {
		v.span.SetStatus(codes.Error, http.StatusText(status))
	}
	v.span.End()
}

// count shows the problems that the 200 of an array hides.
func (s *signals) count(answers []answer) {
	var decisions int64
	for _, a := range answers {
		if a.problem == nil {
			decisions++
		} else {
			s.messages.Add(context.Background(), 1, outcome(a.problem.Cause))
		}
	}
	s.messages.Add(context.Background(), decisions, s.asDecided)
}
