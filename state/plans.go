package state

import (
	"context"
	"fmt"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

const (
	// planChunkBytes keeps each command near a millisecond of Redis's time.
	planChunkBytes = 1 << 20
	// stagingLife is how long the upload of a killed command stays in Redis.
	stagingLife = time.Hour
)

// uploadPlan stores a plan in chunks that expire unless it is activated or scheduled.
func (m *Market) uploadPlan(ctx context.Context, plan *engine.Plan) (ref market.Plan, err error) {
	data, err := plan.MarshalBinary()
	if err != nil {
		return ref, err
	}
	ref.ID = plan.ID()
	ref.Upload = randomName()
	ref.Checksum = xxhash.Sum64(data)
	ref.Bytes = len(data)
	ref.Chunks = (len(data) + planChunkBytes - 1) / planChunkBytes
	for i, key := range m.keys.planChunks(ref) {
		chunk := data[i*planChunkBytes : min(len(data), (i+1)*planChunkBytes)]
		if err := patiently(ctx, func() error { return m.store.client.Set(ctx, key, chunk, stagingLife).Err() }); err != nil {
			return ref, fmt.Errorf("storing the plan: %w", err)
		}
	}
	return ref, nil
}

func (m *Market) downloadPlan(ctx context.Context, conn *redis.Tx, ref market.Plan) (*engine.Plan, error) {
	var data []byte
	for i, key := range m.keys.planChunks(ref) {
		reply := conn.Get(ctx, key)
		if err := firstFailure(nil, reply.Err()); err != nil {
			return nil, err
		}
		if i == 0 {
			data = make([]byte, 0, ref.Chunks*len(reply.Val()))
		}
		data = append(data, reply.Val()...)
	}
	if xxhash.Sum64(data) != ref.Checksum {
		return nil, m.damagedUnlessReplaced(ctx, conn, ref, "plan "+ref.ID+" is incomplete")
	}
	m.downloaded.Store(int64(len(data)))
	plan, err := engine.UnmarshalPlan(data)
	if err != nil {
		// The bytes are as they were written, so the writer knew more than we do.
		return nil, fmt.Errorf("%w: plan %s: %w", ErrNewerFormat, ref.ID, err)
	}
	return plan, nil
}

// damagedUnlessReplaced explains missing data: activating a plan deletes the
// last one's, perhaps under a reader.
func (m *Market) damagedUnlessReplaced(ctx context.Context, conn *redis.Tx, ref market.Plan, what string) error {
	h, err := m.readHead(ctx, conn)
	switch {
	case err != nil:
		return err
	case !h.UsesPlan(ref):
		return errCacheOld
	}
	return damaged(what)
}
