package state

import (
	"context"
	"encoding/json"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

func (m *Market) readRetired(ctx context.Context, conn *redis.Tx) (market.Retired, error) {
	retired := market.Retired{}
	text, err := conn.Get(ctx, m.keys.retired).Bytes()
	if err != nil {
		return retired, firstFailure(nil, err)
	}
	if err := json.Unmarshal(text, &retired); err != nil {
		return nil, damaged("the accounts of retired resources: " + err.Error())
	}
	return retired, nil
}

// changeRetired reads the retired accounts, and queues what change makes of them.
func (try *attempt) changeRetired(ctx context.Context, change func(market.Retired)) error {
	retired, err := try.readRetired(ctx, try.conn)
	if err != nil {
		return err
	}
	change(retired)
	return try.writeRetired(ctx, retired)
}

func (try *attempt) writeRetired(ctx context.Context, retired market.Retired) error {
	retired.Prune()
	if len(retired) == 0 {
		try.writes.Unlink(ctx, try.keys.retired)
		return nil
	}
	text, err := json.Marshal(retired)
	try.writes.Set(ctx, try.keys.retired, text, 0)
	return err
}
