package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"earmark/internal/cli"
	"earmark/internal/cli/redisflags"
	"earmark/state"
)

type dropCommand struct {
	Redis  redisflags.Flags `embed:""`
	Market string           `required:"" placeholder:"NAME" help:"The market to remove."`
	JSON   bool             `help:"Print the result as JSON."`
}

type dropResult struct {
	Market  string `json:"market"`
	Dropped bool   `json:"dropped"`
	// NeedsRecovery means that a later plan leaves the market stopped.
	NeedsRecovery bool `json:"needs_recovery"`
	// OnHold counts the holds that stay open until then.
	OnHold int64 `json:"on_hold,omitempty"`
}

func (c *dropCommand) Run(ctx context.Context) error {
	flags := marketFlags{Redis: c.Redis, Market: c.Market}
	return flags.withStore(ctx, func(store *state.Store) error {
		settled, err := store.Market(c.Market).Drop(ctx, time.Now())
		if errors.Is(err, state.ErrNoPlan) {
			return cli.BadInput(fmt.Errorf("%w, so there is nothing to drop; preprocessor status lists the markets", err))
		}
		if err != nil {
			return err
		}
		later := "If it is planned again for the same period, what it has used stays used."
		if !settled {
			later = "Its usage was in doubt, so bringing it back needs preprocessor recover."
		}
		summary, err := store.Market(c.Market).Summary(ctx)
		if err != nil {
			return fmt.Errorf("it is dropped, but reading it back failed: %w", err)
		}
		open := summary.FollowUps.OnHold
		if open > 0 {
			later += fmt.Sprintf("\nIts open holds, %d in all, end only if it is planned again, so its remembered decisions stay in Redis.", open)
		}
		text := fmt.Sprintf("Market %s is dropped, and its arrivals become no_plan dead letters.\n%s\n", cli.Text(c.Market), later)
		return show(c.JSON, dropResult{Market: c.Market, Dropped: true, NeedsRecovery: !settled, OnHold: open}, text)
	})
}
