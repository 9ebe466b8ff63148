// Package registry fetches schemas from a Confluent-compatible schema registry,
// parses them, and remembers them.
//
// Its errors are of two kinds. An *OutageError says nothing about the record,
// which must wait. Any other is the registry's last word, and makes a dead letter.
// A schema that is not found is an outage at first (misses.go).
package registry

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"golang.org/x/sync/singleflight"

	"earmark/internal/format/avrojson"
	"earmark/internal/format/protobufjson"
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
	// lagging means that the schema was not found, and may yet be.
	lagging bool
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
	subject  string // or empty
	client   *sr.Client
	schemas  sync.Map // by ID; an id's schema never changes
	fetching singleflight.Group
	misses   misses
}

// Schema returns the schema of a record that was written at some time. Once it
// has returned an id's schema, it always does, with no request.
func (r *Registry) Schema(ctx context.Context, id ID, written time.Time) (*Schema, error) {
	if schema, found := r.schemas.Load(id); found {
		return schema.(*Schema), nil
	}
	answer, err, _ := r.fetching.Do(id.String(), func() (any, error) { return r.ask(ctx, id) })
	if err != nil {
		return nil, err
	}
	missed, isMiss := answer.(miss)
	switch {
	case !isMiss:
		return answer.(*Schema), nil
	case r.misses.isWorthWaiting(missed, written, time.Now()):
		return nil, &OutageError{Refused: true, lagging: true, text: missed.err.Error() + " yet"}
	}
	return nil, missed.err
}

// ask returns a *Schema, a miss or an outage.
func (r *Registry) ask(ctx context.Context, id ID) (any, error) {
	if missed, stands := r.misses.standing(id, time.Now()); stands {
		return missed, nil
	}
	schema, err := r.fetch(ctx, id)
	switch {
	case IsOutage(err):
		return nil, err
	case err != nil:
		return r.misses.note(id, fmt.Errorf("schema %s %w", id, err), time.Now()), nil
	}
	r.schemas.Store(id, schema)
	return schema, nil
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
