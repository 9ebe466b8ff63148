package state

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// mark names a point in a market's history. The nonce tells apart two commits
// that got one version because Redis forgot the first.
type mark struct {
	Version int64  `json:"version"`
	Nonce   string `json:"nonce"`
}

// head is everything small about a market. Each commit rewrites it, so watching
// this one key is the version check.
type head struct {
	Format int  `json:"format"`
	At     mark `json:"at"`
	// Restored is the version of the last restore, which settles all evidence
	// of lost commits up to it.
	Restored int64 `json:"restored,omitempty"`

	market.State
	// Dropped means that an operator took the plan away. Unsettled means that the
	// market's usage was in doubt then, so its next plan needs a recovery.
	Dropped   bool `json:"dropped,omitempty"`
	Unsettled bool `json:"unsettled,omitempty"`

	IDs        idLog                `json:"ids"`
	Checkpoint checkpoint           `json:"checkpoint"`
	Expiry     expiryHead           `json:"expiry,omitzero"`
	Changes    changeLog            `json:"changes"`
	Caps       *capHead             `json:"caps,omitempty"`
	Sources    map[string]*position `json:"sources,omitempty"`

	// These come from keys of their own, read in the same command.
	stop         *stop // nil while the market runs
	openBlock    string
	commandWaits bool
	herald       string
}

func (h *head) position(source string) *position {
	if h.Sources == nil {
		h.Sources = map[string]*position{}
	}
	if h.Sources[source] == nil {
		h.Sources[source] = &position{}
	}
	return h.Sources[source]
}

func (m *Market) askHead(ctx context.Context, from redis.Cmdable) *redis.SliceCmd {
	return from.MGet(ctx, m.keys.head, m.keys.stopped, m.keys.openIDs, m.keys.giveWay, m.keys.late, m.keys.herald)
}

// parseHead reads the reply to askHead. A market that Redis does not know has a
// zero head.
func parseHead(reply *redis.SliceCmd) (*head, error) {
	values, err := reply.Result()
	if err != nil {
		return nil, err
	}
	h, err := decodeHead(values[0], values[1])
	if err != nil {
		return nil, err
	}
	h.readOtherKeys(values)
	return h, h.readLateKey(values[4])
}

func (h *head) readOtherKeys(values []any) {
	h.openBlock, _ = values[2].(string)
	h.commandWaits = values[3] != nil
	h.herald, _ = values[5].(string)
}

// decodeHead reads the values of a market's head and stop, each a string or nil.
func decodeHead(headValue, stopValue any) (*head, error) {
	h := &head{Format: format, IDs: newIDLog(DefaultIDWindow)}
	if text, ok := headValue.(string); ok {
		// A newer head may not fit this struct, so its version speaks first.
		err := json.Unmarshal([]byte(text), h)
		if h.Format > format {
			return nil, fmt.Errorf("%w: the market has format %d and this release reads up to %d; upgrade it",
				ErrNewerFormat, h.Format, format)
		}
		if err != nil {
			return nil, damaged("the market's head: " + err.Error())
		}
		h.completeIDLog()
	}
	if text, ok := stopValue.(string); ok {
		var s stop
		if err := json.Unmarshal([]byte(text), &s); err != nil {
			return nil, damaged("the market's stop: " + err.Error())
		}
		if s.Version > h.Restored {
			h.stop = &s
		}
	}
	return h, nil
}
