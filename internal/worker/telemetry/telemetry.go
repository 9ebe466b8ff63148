// Package telemetry is how a running worker is watched: JSON logs, metrics for
// Prometheus and OTLP, traces, and the health endpoints.
//
// Methods take counts for a whole batch, so the cost of an arrival is a few
// nanoseconds. A nil *Telemetry does nothing.
package telemetry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/google/uuid"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/otlptranslator"
	"go.opentelemetry.io/otel/attribute"
	otelprometheus "go.opentelemetry.io/otel/exporters/prometheus"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"earmark/internal/cli/version"
	"earmark/internal/format/notice"
)

const (
	scope = "earmark"

	// flushTimeout keeps a dead collector from using up a pod's grace period.
	flushTimeout = 3 * time.Second
)

// Config says what to serve. What to export is set by the OTEL_* variables.
type Config struct {
	Service  string       // service.name, unless OTEL_SERVICE_NAME is set
	HTTPAddr string       // empty serves nothing
	Pprof    bool         // also serve /debug/pprof/
	Logger   *slog.Logger // nil discards
	Ready    func() error // why the process is not ready; nil is always ready
	// Bare leaves out a worker's metrics, for a process that makes its own with Meter.
	Bare bool
}

// Telemetry records one process's metrics and spans. It is safe for concurrent use.
type Telemetry struct {
	logger *slog.Logger
	ready  func() error

	meters  *sdkmetric.MeterProvider
	tracers *sdktrace.TracerProvider // nil unless traces are exported
	tracer  trace.Tracer
	// registry is what /metrics shows.
	registry *prometheus.Registry
	server   *http.Server
	addr     string

	instruments
	latency *latencyHistogram

	mu            sync.Mutex
	labels        map[string]string // market name to label, for at most maxMarkets
	series        map[series]metric.MeasurementOption
	subscriptions map[subscription]metric.MeasurementOption
	ruleSeries    map[ruleSeries]metric.MeasurementOption
	namedRules    map[string]int // by cause
	markets       map[string]marketHealth
	lags          map[int]int64
	stalls        []notice.Stall
	useful        int
}

// Start sets up the exporters that the environment asks for and begins to
// serve. A collector that is down stops nothing, and a wrong OTEL_* setting costs
// a warning, as OpenTelemetry's specification asks.
func Start(ctx context.Context, cfg Config) (*Telemetry, error) {
	if cfg.Pprof && cfg.HTTPAddr == "" {
		return nil, errors.New("--pprof needs --http-addr")
	}
	t := &Telemetry{
		logger:        cfg.Logger,
		ready:         cfg.Ready,
		latency:       &latencyHistogram{start: time.Now()},
		labels:        map[string]string{},
		series:        map[series]metric.MeasurementOption{},
		subscriptions: map[subscription]metric.MeasurementOption{},
		ruleSeries:    map[ruleSeries]metric.MeasurementOption{},
		namedRules:    map[string]int{},
		markets:       map[string]marketHealth{},
		lags:          map[int]int64{},
	}
	if t.logger == nil {
		t.logger = slog.New(slog.DiscardHandler)
	}
	if t.ready == nil {
		t.ready = func() error { return nil }
	}
	routeSDKLogs(t.logger)
	if err := t.start(ctx, cfg); err != nil {
		return nil, errors.Join(err, t.Shutdown(ctx))
	}
	return t, nil
}

func (t *Telemetry) start(ctx context.Context, cfg Config) error {
	process, err := resource.New(ctx,
		resource.WithAttributes(
			attribute.String("service.name", cfg.Service),
			attribute.String("service.version", version.String()),
			// Without it a backend would merge the counters of all workers.
			attribute.String("service.instance.id", uuid.NewString()),
		),
		resource.WithTelemetrySDK(),
		resource.WithFromEnv(),
	)
	if err != nil {
		// The pairs that could be read are kept. The error is not shown, since it quotes the rest.
		t.ignored(errors.New("OTEL_RESOURCE_ATTRIBUTES has an entry that is not KEY=VALUE"))
	}

	spans, err := spanExporter(ctx, t.protocol("TRACES"))
	t.ignored(err)
	if err == nil && spans != nil {
		t.tracers = sdktrace.NewTracerProvider(sdktrace.WithResource(process), sdktrace.WithBatcher(spans))
		t.tracer = t.tracers.Tracer(scope, trace.WithInstrumentationVersion(version.String()))
	}

	if err := t.startMetrics(ctx, process, cfg.Bare); err != nil {
		return err
	}
	if cfg.HTTPAddr == "" {
		return nil
	}
	return t.serve(cfg)
}

func (t *Telemetry) startMetrics(ctx context.Context, process *resource.Resource, bare bool) error {
	t.registry = prometheus.NewRegistry()
	t.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	scraping := []otelprometheus.Option{
		otelprometheus.WithRegisterer(t.registry),
		otelprometheus.WithoutScopeInfo(),
		otelprometheus.WithTranslationStrategy(otlptranslator.UnderscoreEscapingWithSuffixes),
	}
	var pushing []sdkmetric.PeriodicReaderOption
	if !bare {
		scraping = append(scraping, otelprometheus.WithProducer(t.latency))
		pushing = append(pushing, sdkmetric.WithProducer(t.latency))
	}
	scraped, err := otelprometheus.New(scraping...)
	if err != nil {
		return fmt.Errorf("set up /metrics: %w", err)
	}
	// Labels are bounded here; the SDK's own limit would fold series that alerts need.
	options := []sdkmetric.Option{sdkmetric.WithResource(process), sdkmetric.WithReader(scraped), sdkmetric.WithCardinalityLimit(0)}
	pushed, err := metricExporter(ctx, t.protocol("METRICS"))
	t.ignored(err)
	if err == nil && pushed != nil {
		options = append(options, sdkmetric.WithReader(sdkmetric.NewPeriodicReader(pushed, pushing...)))
	}
	t.meters = sdkmetric.NewMeterProvider(options...)
	if bare {
		return nil
	}
	return errors.Join(t.createInstruments(ctx, t.Meter()), t.observeGauges(t.Meter()))
}

// Meter makes instruments that are served and exported.
func (t *Telemetry) Meter() metric.Meter { return t.meters.Meter(scope) }

// Tracer is nil unless traces are exported.
func (t *Telemetry) Tracer() trace.Tracer { return t.tracer }

// Addr returns the address being served, or "" if there is none.
func (t *Telemetry) Addr() string {
	if t == nil {
		return ""
	}
	return t.addr
}

// Shutdown stops serving and sends what is still buffered, even if ctx has
// ended. Telemetry that cannot be delivered is logged and is no failure.
func (t *Telemetry) Shutdown(ctx context.Context) error {
	if t == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
	defer cancel()
	var flushes sync.WaitGroup
	flush := func(signal string, shutdown func(context.Context) error) {
		flushes.Go(func() {
			if err := shutdown(ctx); err != nil {
				t.logger.Warn("telemetry not delivered", "signal", signal, "error", withoutURL(err))
			}
		})
	}
	var err error
	if t.server != nil {
		err = t.server.Close()
	}
	if t.tracers != nil {
		flush("traces", t.tracers.Shutdown)
	}
	if t.meters != nil {
		flush("metrics", t.meters.Shutdown)
	}
	flushes.Wait()
	return err
}
