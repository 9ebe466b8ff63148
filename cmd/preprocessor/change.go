package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/operator/inspect"
	"earmark/state"
)

type pauseCommand struct {
	Resources   []string `arg:"" name:"resource" sep:"none" help:"Ids of the resources."`
	marketFlags `embed:""`
}

type resumeCommand pauseCommand

func (c *pauseCommand) Run(ctx context.Context) error {
	return c.change(ctx, market.Change{Kind: market.ChangePause}, c.Resources...)
}

func (c *resumeCommand) Run(ctx context.Context) error {
	return c.change(ctx, market.Change{Kind: market.ChangeResume}, c.Resources...)
}

type capacityCommand struct {
	Resource    string `arg:"" help:"Id of the resource."`
	Capacity    string `arg:"" help:"Its capacity for the whole period, what is used included, or unlimited. Under policy yield with terms it may have decimals."`
	Period      string `env:"-" placeholder:"ID" help:"An active or scheduled period. Without it, the one that the clock is in."`
	marketFlags `embed:""`
}

func (c *capacityCommand) Run(ctx context.Context) error {
	capacity, err := message.ParseAmount([]byte(c.Capacity))
	if strings.EqualFold(c.Capacity, inspect.Unlimited) {
		capacity, err = engine.Amount{Units: engine.Unlimited}, nil
	}
	if err != nil {
		return cli.BadInput(fmt.Errorf("the capacity %.40q %w", c.Capacity, err))
	}
	return c.change(ctx, market.Change{Kind: market.ChangeCapacity, Capacity: capacity, Period: c.Period}, c.Resource)
}

// change makes one change to each of the resources, and shows them.
func (f *marketFlags) change(ctx context.Context, change market.Change, resources ...string) error {
	var changes []market.Change
	for _, change.Resource = range resources {
		changes = append(changes, change)
	}
	return f.withStore(ctx, func(store *state.Store) error {
		view := store.Market(f.Market)
		periods, err := view.Change(ctx, time.Now(), changes...)
		if errors.Is(err, market.ErrUnknownResource) || errors.Is(err, market.ErrWholeCapacity) || errors.Is(err, market.ErrUnknownPeriod) {
			return cli.BadInput(err)
		}
		if err != nil {
			return err
		}
		report, err := view.Report(ctx)
		if err != nil {
			return fmt.Errorf("the change was made, but reading it back failed: %w", err)
		}
		changed := inspect.NewChanged(f.Market, report, changes, periods)
		return show(f.JSON, changed, changed.Text())
	})
}
