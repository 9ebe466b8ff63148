package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"earmark/internal/cli"
	"earmark/internal/cli/redisflags"
	"earmark/internal/format/message"
	"earmark/internal/operator/planning"
	"earmark/state"
)

type planCommand struct {
	Plan     planning.Flags   `embed:""`
	Schedule bool             `help:"Have the period's first arrival activate the plan, even if the period has begun. With --daily, plan tomorrow."`
	DryRun   bool             `help:"Show the plan without storing it. Needs no Redis, and so does not know the market's settings."`
	Redis    redisflags.Flags `embed:""`
	Market   *string          `placeholder:"NAME" help:"The market. Without it: every market that the resources file names, or else default."`
	JSON     bool             `help:"Print the result as JSON, one line for each market."`
}

func (c *planCommand) Run(ctx context.Context) error {
	if c.Market != nil {
		if err := planning.CheckMarket(*c.Market); err != nil {
			return cli.BadInput(err)
		}
		c.Plan.Market = *c.Market
	}
	if os.Getenv("GOGC") == "" {
		// A plan is a few huge arrays without pointers, so collecting early is nearly free.
		debug.SetGCPercent(40)
	}
	c.Plan.Schedule = c.Schedule
	read := c.Plan.ReadForMarkets
	if c.DryRun {
		read = c.Plan.Read
	}
	job, err := read(time.Now())
	if err != nil {
		return err
	}
	if c.DryRun {
		return c.planEach(ctx, job, (*planning.Job).DryRun)
	}
	return withStore(ctx, c.Redis, func(store *state.Store) error {
		existing, err := store.Markets(ctx)
		if err != nil {
			return err
		}
		return c.planEach(ctx, job, func(job *planning.Job, market string) (*planning.Result, error) {
			if err := job.CheckIfNew(market, existing); err != nil {
				return nil, err
			}
			return job.Activate(ctx, store, market)
		})
	})
}

// planEach goes on after a market fails, since the others need their plans no less.
func (c *planCommand) planEach(ctx context.Context, all *planning.Job, plan func(*planning.Job, string) (*planning.Result, error)) error {
	markets := all.Markets()
	if markets == nil {
		markets = []string{message.DefaultMarket}
	}
	var failures []error
	outcomes := map[planning.Outcome]int{}
	for i, market := range markets {
		job, err := all.For(market)
		if err != nil {
			return err
		}
		result, err := plan(job, market)
		if err == nil {
			err = c.print(result, i == 0)
		}
		switch {
		case len(markets) == 1:
			return err
		case err != nil:
			failures = append(failures, fmt.Errorf("market %q: %w", market, err))
		default:
			outcomes[result.Outcome]++
		}
		if ctx.Err() != nil && i < len(markets)-1 {
			return ctx.Err()
		}
	}
	return conclude(os.Stderr, planSummary(len(markets), outcomes, len(failures)), errors.Join(failures...))
}

func planSummary(markets int, outcomes map[planning.Outcome]int, failed int) string {
	var parts []string
	add := func(count int, what string) {
		if count > 0 {
			parts = append(parts, cli.Number(float64(count))+" "+what)
		}
	}
	add(outcomes[planning.Activated], "activated")
	add(outcomes[planning.Scheduled], "scheduled")
	add(outcomes[planning.Unchanged], "unchanged")
	add(outcomes[planning.NotStored], "planned and not stored")
	add(failed, "failed")
	return cli.Number(float64(markets)) + " markets: " + strings.Join(parts, ", ")
}

func (c *planCommand) print(result *planning.Result, first bool) error {
	if !c.JSON {
		text := result.Text()
		if !first {
			text = "\n" + text
		}
		_, err := fmt.Print(text)
		return err
	}
	if residual, converged, applies := result.Plan.Convergence(); applies && !converged {
		fmt.Fprintf(os.Stderr, "preprocessor: the solver has not converged (residual %.1e)\n", residual)
	}
	return cli.PrintJSON(result.Document())
}
