package state

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// A format covers every key of a market. A market has the lowest that can hold
// all it was ever given, so that the first release's workers can serve it for as
// long as it uses nothing new.
const (
	plainFormat = 1
	// termsFormat adds plans with terms, decisions with amounts, capacities with
	// decimals, scheduled plans, and the rules for late arrivals and early releases.
	termsFormat = 2
)

// amount is an engine.Amount as it is stored.
type amount struct {
	Units int64 `json:"units,omitempty"`
	Nanos int64 `json:"nanos,omitempty"`
}

func (a amount) add(nanos int64) amount { return amount(engine.Amount(a).Add(nanos)) }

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

	Period    string    `json:"period"`
	PeriodEnd time.Time `json:"period_end,omitzero"`
	Seq       int64     `json:"seq"`
	Plan      planRef   `json:"plan"`
	// Scheduled has the plans of periods to come, which do not overlap, in order.
	Scheduled []scheduled `json:"scheduled,omitempty"`
	// EarlyReleases means that the log of ids may hold a release that came before its arrival.
	EarlyReleases bool `json:"early_releases,omitempty"`
	// Earned is the value of the period's assignments with terms, less their releases.
	Earned amount `json:"earned,omitzero"`
	// Dropped means that an operator took the plan away. Unsettled means that the
	// market's usage was in doubt then, so its next plan needs a recovery.
	Dropped   bool `json:"dropped,omitempty"`
	Unsettled bool `json:"unsettled,omitempty"`

	IDs        idLog                `json:"ids"`
	Checkpoint checkpoint           `json:"checkpoint"`
	Changes    changeLog            `json:"changes"`
	Sources    map[string]*position `json:"sources,omitempty"`

	// These come from keys of their own, read in the same command.
	stop         *stop // nil while the market runs
	openBlock    string
	commandWaits bool
	herald       string
	late         lateness // changes only together with the head
}

func (h *head) planned() bool { return h.Plan.Upload != "" }

// holds reports whether a stored plan is the active one or a scheduled one.
func (h *head) holds(ref planRef) bool {
	return h.Plan.Upload == ref.Upload || slices.ContainsFunc(h.Scheduled, func(s scheduled) bool { return s.Plan.Upload == ref.Upload })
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
	h.late, err = parseLateness(values[4], h.Period)
	return h, err
}

func (h *head) readOtherKeys(values []any) {
	h.openBlock, _ = values[2].(string)
	h.commandWaits = values[3] != nil
	h.herald, _ = values[5].(string)
}

// isUndisturbed reports whether the reply to askHead has this very head, no stop and no waiting command.
func isUndisturbed(reply *redis.SliceCmd, headText []byte) bool {
	values := reply.Val()
	text, _ := values[0].(string)
	return text == string(headText) && values[1] == nil && values[3] == nil
}

// decodeHead reads the values of a market's head and stop, each a string or nil.
func decodeHead(headValue, stopValue any) (*head, error) {
	h := &head{Format: plainFormat, IDs: newIDLog(DefaultIDWindow)}
	if text, ok := headValue.(string); ok {
		// A newer head may not fit this struct, so its version speaks first.
		err := json.Unmarshal([]byte(text), h)
		if h.Format > termsFormat {
			return nil, fmt.Errorf("%w: the market has format %d and this release reads up to %d; upgrade it",
				ErrNewerFormat, h.Format, termsFormat)
		}
		if err != nil {
			return nil, damaged("the market's head: " + err.Error())
		}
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
