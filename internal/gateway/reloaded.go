package gateway

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// rereadAfter is how soon a changed file takes effect.
const rereadAfter = time.Second

// reloaded is what some files hold, so that they can be replaced with no restart.
// While they cannot be read, as in the middle of that, it keeps what they held.
type reloaded[T any] struct {
	load   func() (T, error)
	logger *slog.Logger
	latest atomic.Pointer[reading[T]]

	mu      sync.Mutex // held while loading
	failing bool
}

type reading[T any] struct {
	value T
	at    time.Time
}

func newReloaded[T any](logger *slog.Logger, load func() (T, error)) (*reloaded[T], error) {
	value, err := load()
	r := &reloaded[T]{load: load, logger: logger}
	r.latest.Store(&reading[T]{value: value, at: time.Now()})
	return r, err
}

// get reads the files again if its reading is older than an age.
func (r *reloaded[T]) get(age time.Duration) T {
	if last := r.latest.Load(); time.Since(last.at) < age {
		return last.value
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	last := r.latest.Load()
	if time.Since(last.at) < age { // another request has just read them
		return last.value
	}
	value, err := r.load()
	if err != nil {
		value = last.value
		if !r.failing {
			r.logger.Error("keeping what a file held before", "cause", err.Error())
		}
	}
	r.failing = err != nil
	r.latest.Store(&reading[T]{value: value, at: time.Now()})
	return value
}

// OpenCertificate returns a server's TLS settings, which follow the two files.
func OpenCertificate(certFile, keyFile string, logger *slog.Logger) (*tls.Config, error) {
	certificate, err := newReloaded(logger, func() (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(certFile, keyFile)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert-file and --tls-key-file: %w", err)
		}
		return &pair, nil
	})
	current := func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.get(rereadAfter), nil }
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: current}, err
}
