package telemetry

import (
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Handler serves /metrics, /healthz and /readyz, and perhaps /debug/pprof/.
func (t *Telemetry) Handler(withPprof bool) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(t.registry, promhttp.HandlerOpts{ErrorLog: t.errorLog(), ErrorHandling: promhttp.ContinueOnError}))
	// Liveness ignores Kafka and Redis: restarting workers mends neither.
	mux.Handle("GET /healthz", probe(func() error { return nil }))
	mux.Handle("GET /readyz", probe(t.ready))
	if withPprof {
		// No /debug/pprof/cmdline: a Redis URL there may hold a password.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}

func (t *Telemetry) errorLog() *log.Logger {
	return slog.NewLogLogger(t.logger.Handler(), slog.LevelWarn)
}

func (t *Telemetry) serve(cfg Config) error {
	listener, err := net.Listen("tcp", cfg.HTTPAddr)
	if err != nil {
		return fmt.Errorf("--http-addr: %w", err)
	}
	t.addr = listener.Addr().String()
	t.server = &http.Server{Handler: t.Handler(cfg.Pprof), ErrorLog: t.errorLog(), ReadHeaderTimeout: 5 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() {
		if err := t.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			t.logger.Error("HTTP server stopped", "error", err)
		}
	}()
	t.logger.Info("serving HTTP", "addr", t.addr, "pprof", cfg.Pprof)
	return nil
}

func probe(check func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	}
}
