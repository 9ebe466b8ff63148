// Package registry fetches schemas from a Confluent-compatible schema registry,
// parses them, and remembers them.
//
// Its errors are of two kinds. An *OutageError says nothing about the record,
// which must wait. Any other is the registry's last word, and makes a dead letter.
package registry

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"golang.org/x/sync/singleflight"

	"earmark/internal/format/avrojson"
	"earmark/internal/format/protobufjson"
)

const (
	// forgetAfter is how long a missing schema is taken to stay so.
	forgetAfter = 30 * time.Second
	// maxFailures bounds the memory that records with made-up ids can take.
	maxFailures = 10_000
)

// A Schema is Avro or Protobuf. With neither, its records are JSON.
type Schema struct {
	Avro     *avrojson.Schema
	Protobuf *protobufjson.Schema
}

// An OutageError means that the registry gave no answer about a schema. It wraps
// nothing, so that its TLS or network error is not taken for another server's.
type OutageError struct {
	// Refused means that something answered, with an error.
	Refused bool
	text    string
}

func (e *OutageError) Error() string { return e.text }

// IsOutage reports whether err is the registry's fault rather than a record's.
func IsOutage(err error) bool {
	_, is := errors.AsType[*OutageError](err)
	return is
}

var errNotFound = errors.New("is not in the schema registry")

// A Registry is safe for concurrent use.
type Registry struct {
	address  string // without a login
	client   *sr.Client
	schemas  sync.Map // by id; an id's schema never changes
	fetching singleflight.Group

	mu     sync.Mutex
	failed map[uint32]failure
}

type failure struct {
	err error
	at  time.Time
}

// Schema returns the schema with an id. Once it has, it always does, with no request.
func (r *Registry) Schema(ctx context.Context, id uint32) (*Schema, error) {
	if schema, found := r.schemas.Load(id); found {
		return schema.(*Schema), nil
	}
	schema, err, _ := r.fetching.Do(strconv.FormatUint(uint64(id), 10), func() (any, error) {
		if err := r.recentFailure(id); err != nil {
			return nil, err
		}
		schema, err := r.fetch(ctx, id)
		switch {
		case err == nil:
			r.schemas.Store(id, schema)
		case !IsOutage(err):
			err = fmt.Errorf("schema %d %w", id, err)
			r.noteFailure(id, err)
		}
		return schema, err
	})
	if err != nil {
		return nil, err
	}
	return schema.(*Schema), nil
}

func (r *Registry) recentFailure(id uint32) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if f, found := r.failed[id]; found && time.Since(f.at) < forgetAfter {
		return f.err
	}
	return nil
}

func (r *Registry) noteFailure(id uint32, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.failed) == maxFailures {
		clear(r.failed)
	}
	r.failed[id] = failure{err: err, at: time.Now()}
}

// Check makes the request that a worker makes, for an id that need not exist.
func (r *Registry) Check(ctx context.Context) error {
	_, err := r.client.SchemaByID(ctx, math.MaxInt32)
	if err = r.classify(err); IsOutage(err) {
		return err
	}
	return nil
}

// classify takes only a registry's own codes for a missing schema. A bare 404
// comes from a wrong URL or a proxy, and must not turn a topic into dead letters.
func (r *Registry) classify(err error) error {
	response, answered := errors.AsType[*sr.ResponseError](err)
	switch {
	case err == nil:
		return nil
	case !answered:
		return &OutageError{text: fmt.Sprintf("cannot use the schema registry at %s: %v", r.address, err)}
	case response.StatusCode == http.StatusNotFound && response.ErrorCode/100 == http.StatusNotFound:
		return errNotFound
	}
	// The body is left out, since a proxy's error page may repeat the login.
	text := fmt.Sprintf("the schema registry at %s answers %d %s", r.address, response.StatusCode, http.StatusText(response.StatusCode))
	switch response.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden:
		text += ": check --schema-registry-username, its password and its rights"
	case http.StatusNotFound:
		text += ", and not as a registry does: check --schema-registry-url"
	}
	return &OutageError{Refused: response.StatusCode < http.StatusInternalServerError, text: text}
}
