package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/market"
	"earmark/internal/operator/inspect"
	"earmark/state"
)

type explainCommand struct {
	ID          string        `arg:"" optional:"" help:"The id of an arrival that was decided."`
	Arrival     string        `placeholder:"JSON" help:"Try this arrival instead, without changing anything, and say why each resource is open to it or not. - reads standard input."`
	Shape       reshape.Flags `embed:""`
	marketFlags `embed:""`
}

func (c *explainCommand) Run(ctx context.Context) error {
	c.Redis.ReadOnly = true
	if (c.ID == "") == (c.Arrival == "") {
		return cli.BadInput(errors.New("give either an arrival's id or --arrival JSON"))
	}
	return c.withStore(ctx, func(store *state.Store) error {
		if c.Arrival != "" {
			return c.try(ctx, store, c.Arrival)
		}
		explanation, err := inspect.LookUp(ctx, store, c.Market, c.ID)
		_, unknown := errors.AsType[*inspect.NotRemembered](err)
		if unknown && strings.HasPrefix(c.ID, `{"`) { // an id may look like this too, so ids come first
			return c.try(ctx, store, c.ID)
		}
		if err != nil {
			return err
		}
		return show(c.JSON, explanation, explanation.Text())
	})
}

func (c *explainCommand) try(ctx context.Context, store *state.Store, text string) error {
	data := []byte(text)
	if text == "-" {
		var err error
		data, err = io.ReadAll(os.Stdin)
		if err != nil {
			return err
		}
	}
	shape, err := c.Shape.Open("")
	if err != nil {
		return err
	}
	data, err = (&reshape.Decoder{Shape: shape}).Message(ctx, data)
	if registry.IsOutage(err) {
		return err
	}
	if err != nil {
		return cli.BadInput(fmt.Errorf("the arrival cannot be read: %w", err))
	}
	request, err := inspect.ReadRequest(new(message.Decoder), data, c.Market)
	if err != nil {
		return cli.BadInput(err)
	}
	var trial *inspect.Trial
	var refused, unread error
	view := store.Market(request.Market)
	readCaps := func(plan *engine.Plan, values []market.CapValue) (capping *market.Capping, err error) {
		capping, unread = view.ReadCaps(ctx, plan, values)
		return capping, unread
	}
	err = view.Inspect(ctx, func(run *engine.Market, summary state.Summary) {
		trial, refused = request.Try(run, summary, readCaps, time.Now())
	})
	if err := cmp.Or(err, unread); err != nil {
		return err
	}
	if refused != nil {
		return cli.BadInput(refused)
	}
	return show(c.JSON, trial, trial.Text())
}
