package registry

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"

	"github.com/twmb/franz-go/pkg/sr"

	"earmark/internal/format/avrojson"
	"earmark/internal/format/protobufjson"
)

const maxReferences = 1000

// fetch returns an outage, or an error that completes a sentence about the schema.
func (r *Registry) fetch(ctx context.Context, id ID) (*Schema, error) {
	source, err := r.lookUp(ctx, id)
	switch {
	case err != nil:
		return nil, err
	case source.Schema.Schema == "":
		return nil, &OutageError{Refused: true, text: r.address + " answers without a schema: check --schema-registry-url"}
	case source.Type == sr.TypeJSON: // its records describe themselves
		return &Schema{}, nil
	}
	needed := references{seen: map[sr.SchemaReference]bool{}, byName: map[string]string{}}
	if err := r.gather(ctx, source, &needed); err != nil {
		return nil, err
	}
	var schema Schema
	if source.Type == sr.TypeProtobuf {
		schema.Protobuf, err = protobufjson.Parse(source.Schema.Schema, needed.byName)
	} else {
		schema.Avro, err = avrojson.Parse(source.Schema.Schema, needed.inOrder)
	}
	if err != nil {
		return nil, fmt.Errorf("is not understood as %s: %.300s", source.Type, err.Error())
	}
	return &schema, nil
}

// lookUp reads the answer as a SubjectSchema, since its subject shows the context of its references.
func (r *Registry) lookUp(ctx context.Context, id ID) (source sr.SubjectSchema, err error) {
	if id.isGUID() {
		err = r.client.Do(ctx, http.MethodGet, "/schemas/guids/"+id.String(), nil, &source)
		// A registry without GUIDs answers as a wrong URL does, so ask it something that it knows.
		if statusOf(err) == http.StatusNotFound {
			return source, cmp.Or(r.Check(ctx), errNotFound)
		}
		return source, r.classify(err)
	}
	if id.number > math.MaxInt32 { // ids are signed, and a registry answers this one with a bare 404
		return source, errNotFound
	}
	path := "/schemas/ids/" + id.String()
	if r.subject != "" {
		// Each context numbers its own schemas. Given a subject, a registry finds the context that has it.
		err = r.client.Do(sr.WithParams(ctx, sr.Subject(r.subject)), http.MethodGet, path, nil, &source)
		// The records may have another subject, which alone the login may read.
		// But if a context was named, the same number in the default one is another schema.
		isOtherSubject := statusOf(err) == http.StatusNotFound || statusOf(err) == http.StatusForbidden
		if !isOtherSubject || contextOf(r.subject) != "" {
			source.Subject = cmp.Or(source.Subject, r.subject)
			return source, r.classify(err)
		}
	}
	err = r.client.Do(ctx, http.MethodGet, path, nil, &source)
	return source, r.classify(err)
}

// statusOf returns the HTTP status of a refusal, or 0.
func statusOf(err error) int {
	if response, answered := errors.AsType[*sr.ResponseError](err); answered {
		return response.StatusCode
	}
	return 0
}

// contextOf returns the ":.name:" with which a subject begins, if it names its context.
func contextOf(subject string) string {
	if !strings.HasPrefix(subject, ":.") {
		return ""
	}
	name, _, _ := strings.Cut(subject[1:], ":")
	return ":" + name + ":"
}

// references has the texts of all that a schema refers to, directly or not.
type references struct {
	seen    map[sr.SchemaReference]bool
	byName  map[string]string
	inOrder []string // each after those that it needs
}

func (r *Registry) gather(ctx context.Context, schema sr.SubjectSchema, all *references) error {
	for _, reference := range schema.References {
		if contextOf(reference.Subject) == "" {
			reference.Subject = contextOf(schema.Subject) + reference.Subject
		}
		if all.seen[reference] {
			continue
		}
		all.seen[reference] = true
		if len(all.seen) > maxReferences {
			return fmt.Errorf("has more than %d references", maxReferences)
		}
		found, err := r.version(ctx, reference)
		if errors.Is(err, errNotFound) {
			return fmt.Errorf("refers to version %d of subject %.80q, which %w", reference.Version, reference.Subject, err)
		}
		if err == nil {
			err = r.gather(ctx, found, all)
		}
		if err != nil {
			return err
		}
		all.byName[reference.Name] = found.Schema.Schema
		all.inOrder = append(all.inOrder, found.Schema.Schema)
	}
	return nil
}

// version also finds one that was soft-deleted, since old records still need it.
func (r *Registry) version(ctx context.Context, reference sr.SchemaReference) (sr.SubjectSchema, error) {
	found, err := r.client.SchemaByVersion(ctx, reference.Subject, reference.Version)
	if errors.Is(r.classify(err), errNotFound) {
		found, err = r.client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), reference.Subject, reference.Version)
	}
	found.Subject = reference.Subject
	return found, r.classify(err)
}
