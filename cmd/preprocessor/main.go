// Command preprocessor plans markets, and lets an operator look at and change
// them while workers run.
package main

import (
	"context"
	"fmt"

	"earmark/internal/cli"
	"earmark/internal/cli/redisflags"
	"earmark/internal/operator/planning"
	"earmark/state"
)

type commands struct {
	Plan         planCommand         `cmd:"" help:"Make a plan from resources and a forecast, and activate or schedule it."`
	Unschedule   unscheduleCommand   `cmd:"" help:"Delete plans that are scheduled and not yet active."`
	Forecast     forecastCommand     `cmd:"" help:"Make a forecast from past arrivals, as JSON Lines."`
	Availability availabilityCommand `cmd:"" help:"Show how much of a forecast can still be sold under a targeting rule."`
	Status       statusCommand       `cmd:"" help:"Show each resource's capacity and use."`
	Console      consoleCommand      `cmd:"" help:"Serve a read-only page that shows the markets as they run."`
	Check        checkCommand        `cmd:"" help:"Try every server, right and setting that a worker needs. It takes the worker's flags, and changes nothing."`
	Explain      explainCommand      `cmd:"" help:"Show an arrival's decision, and why, or try an arrival against every resource."`
	Report       reportCommand       `cmd:"" help:"Add up what was delivered, net of copies, releases and expiries."`
	Pause        pauseCommand        `cmd:"" help:"Stop assignments to resources."`
	Resume       resumeCommand       `cmd:"" help:"Allow assignments to paused resources again."`
	Capacity     capacityCommand     `cmd:"" help:"Change a resource's capacity for the rest of the period."`
	Recover      recoverCommand      `cmd:"" help:"Rebuild a market from the assignments topic after Redis lost commits."`
	Drop         dropCommand         `cmd:"" help:"Remove a market. Its arrivals become no_plan dead letters."`
	Redrive      redriveCommand      `cmd:"" help:"Send dead letters back to the arrivals topic."`
	Sets         setsCommand         `cmd:"" help:"Draw one of several sets so that it overlaps well with whichever an adversary picks."`
	SkiRental    skiRentalCommand    `cmd:"" help:"Draw the day on which to stop renting and buy, when some days of use are certain."`
}

func main() {
	cli.Main("preprocessor", "Plan Earmark's markets, and look at and change them while workers run.", &commands{})
}

// marketFlags are what every command about one market takes.
type marketFlags struct {
	Redis  redisflags.Flags `embed:""`
	Market string           `default:"default" placeholder:"NAME" help:"The market (default)."`
	JSON   bool             `help:"Print the result as JSON."`
}

func (f *marketFlags) withStore(ctx context.Context, use func(*state.Store) error) error {
	if err := planning.CheckMarket(f.Market); err != nil {
		return cli.BadInput(err)
	}
	return withStore(ctx, f.Redis, use)
}

func withStore(ctx context.Context, flags redisflags.Flags, use func(*state.Store) error) error {
	store, err := flags.Open(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	return use(store)
}

// show prints a result as JSON or as text for a person.
func show(asJSON bool, document any, text string) error {
	if asJSON {
		return cli.PrintJSON(document)
	}
	_, err := fmt.Print(text)
	return err
}
