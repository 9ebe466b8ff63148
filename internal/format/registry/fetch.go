package registry

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/twmb/franz-go/pkg/sr"

	"earmark/internal/format/avrojson"
	"earmark/internal/format/protobufjson"
)

const maxReferences = 1000

// fetch returns an outage, or an error that completes a sentence about the schema.
func (r *Registry) fetch(ctx context.Context, id uint32) (*Schema, error) {
	if id > math.MaxInt32 { // ids are signed, and a registry answers this one with a bare 404
		return nil, errNotFound
	}
	source, err := r.client.SchemaByID(ctx, int(id))
	switch {
	case err != nil:
		return nil, r.classify(err)
	case source.Schema == "":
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
		schema.Protobuf, err = protobufjson.Parse(source.Schema, needed.byName)
	} else {
		schema.Avro, err = avrojson.Parse(source.Schema, needed.inOrder)
	}
	if err != nil {
		return nil, fmt.Errorf("is not understood as %s: %.300s", source.Type, err.Error())
	}
	return &schema, nil
}

// references has the texts of all that a schema refers to, directly or not.
type references struct {
	seen    map[sr.SchemaReference]bool
	byName  map[string]string
	inOrder []string // each after those that it needs
}

func (r *Registry) gather(ctx context.Context, schema sr.Schema, all *references) error {
	for _, reference := range schema.References {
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
		all.byName[reference.Name] = found.Schema
		all.inOrder = append(all.inOrder, found.Schema)
	}
	return nil
}

// version also finds one that was soft-deleted, since old records still need it.
func (r *Registry) version(ctx context.Context, reference sr.SchemaReference) (sr.Schema, error) {
	found, err := r.client.SchemaByVersion(ctx, reference.Subject, reference.Version)
	if errors.Is(r.classify(err), errNotFound) {
		found, err = r.client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), reference.Subject, reference.Version)
	}
	return found.Schema, r.classify(err)
}
