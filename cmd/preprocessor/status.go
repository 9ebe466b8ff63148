package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"earmark/internal/cli/redisflags"
	"earmark/internal/format/message"
	"earmark/internal/operator/inspect"
	"earmark/state"
)

type statusCommand struct {
	Redis  redisflags.Flags `embed:""`
	Market string           `placeholder:"NAME" help:"The market. Without it the tables show every market, and --json the default or only one."`
	All    bool             `help:"With --json, print every market, one on each line."`
	JSON   bool             `help:"Print the result as JSON."`
}

func (c *statusCommand) Run(ctx context.Context) error {
	c.Redis.ReadOnly = true
	return withStore(ctx, c.Redis, func(store *state.Store) error {
		names, err := c.markets(ctx, store)
		if err != nil {
			return err
		}
		now := time.Now()
		notices, err := inspect.ReadNotices(ctx, store, now)
		ruleErrors, ruleErr := inspect.ReadRuleErrors(ctx, store, now)
		if err = cmp.Or(err, ruleErr); err != nil {
			// A user whose rights predate the notices still gets the markets.
			fmt.Fprintf(os.Stderr, "Stalls and dead letters are not shown: %v\n", err)
		}
		if c.Market != "" {
			notices = notices.For(c.Market)
		}
		if text := notices.Text(now); text != "" && !c.JSON {
			fmt.Println(text)
		}
		err = c.showMarkets(ctx, store, names, notices, ruleErrors)
		if err != nil && c.JSON && len(notices.Stalls) > 0 {
			// There may have been no market's object to carry them.
			return fmt.Errorf("%w\n%s", err, inspect.Notices{Stalls: notices.Stalls}.Text(now))
		}
		return err
	})
}

// showMarkets fails if it has none to show, or at the end if one cannot be read.
func (c *statusCommand) showMarkets(ctx context.Context, store *state.Store, names []string, notices inspect.Notices, ruleErrors inspect.RuleErrors) error {
	missing := errors.New("no market has a plan; run preprocessor plan")
	var unreadable []error
	first := true
	for _, name := range names {
		report, err := store.Market(name).Report(ctx)
		switch {
		case errors.Is(err, state.ErrNoPlan):
			if missing != nil {
				missing = fmt.Errorf("%w; run preprocessor plan, or choose others with --market or --all", err)
			}
			continue
		case state.Unreadable(err):
			unreadable = append(unreadable, fmt.Errorf("market %q: %w", name, err))
			continue
		case err != nil:
			return err
		}
		status := inspect.NewStatus(name, report)
		status.Notices = notices.For(name)
		separator := ""
		if !first {
			// Unplanned markets have no line of their own, and the first has carried their letters.
			status.Notices = status.WithoutUnplanned(name)
			separator = "\n"
		}
		status.RuleErrors = ruleErrors.Under(name, report.Plan)
		if err := show(c.JSON, status, separator+status.Text()+status.RuleErrors.Text()); err != nil {
			return err
		}
		first, missing = false, nil
	}
	return cmp.Or(errors.Join(unreadable...), missing)
}

func (c *statusCommand) markets(ctx context.Context, store *state.Store) ([]string, error) {
	if c.Market != "" {
		return []string{c.Market}, nil
	}
	names, err := store.Markets(ctx)
	if c.JSON && !c.All && len(names) > 1 {
		names = slices.DeleteFunc(names, func(name string) bool {
			health, err := store.Market(name).Health(ctx)
			return err == nil && health.Dropped
		})
	}
	// Programs parse --json as one object, however many markets there are. And
	// an emptied Redis lists none, though the default market may be stopped.
	if len(names) == 0 || c.JSON && !c.All && len(names) > 1 {
		return []string{message.DefaultMarket}, err
	}
	return names, err
}
