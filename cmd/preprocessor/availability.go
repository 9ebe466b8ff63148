package main

import (
	"cmp"
	"context"
	"errors"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/operator/availability"
)

type availabilityCommand struct {
	Resources   string           `required:"" placeholder:"FILE" help:"The resources that are sold already, with their terms."`
	Forecast    string           `required:"" placeholder:"FILE" help:"A forecast with terms, as preprocessor forecast writes it."`
	Files       input.Flags      `embed:""`
	Market      string           `placeholder:"NAME" help:"The market, if the files name several."`
	Targeting   string           `placeholder:"RULE" help:"The new resource's rule, in CEL. Without one it accepts all."`
	Start       string           `placeholder:"TIME" help:"When the new resource's flight starts."`
	End         string           `placeholder:"TIME" help:"When it ends."`
	PeriodStart string           `placeholder:"TIME" help:"When the forecast's period starts. By default the history's period is repeated until it holds the flight."`
	PeriodEnd   string           `placeholder:"TIME" help:"When the period ends."`
	TimeZone    string           `placeholder:"ZONE" help:"The zone of times that name none, such as Europe/Paris. The default is UTC."`
	Terms       input.TermsFlags `embed:""`
	JSON        bool             `help:"Print the result as JSON."`
}

func (c *availabilityCommand) Run(context.Context) error {
	zone, err := input.LoadZone(c.TimeZone)
	if err != nil {
		return err
	}
	question, err := c.question(zone)
	if err != nil {
		return cli.BadInput(err)
	}
	// Files without terms give the same answer with them, so there is nothing to detect.
	files := c.Files.Reader(cmp.Or(c.Terms.Mode(), engine.TermsUsed), c.Market)
	files.Zone = zone
	answer, err := availability.Ask(files, question)
	if err != nil {
		return err
	}
	return show(c.JSON, answer, answer.Text())
}

func (c *availabilityCommand) question(zone *time.Location) (q availability.Question, err error) {
	q = availability.Question{Resources: c.Resources, Forecast: c.Forecast, Targeting: c.Targeting}
	if c.Resources == "-" && c.Forecast == "-" {
		return q, errors.New("only one file can be standard input")
	}
	if c.Terms.Off && c.Targeting+c.Start+c.End != "" {
		return q, errors.New("--targeting, --start and --end are terms, so they exclude --no-terms")
	}
	if (c.PeriodStart == "") != (c.PeriodEnd == "") {
		return q, errors.New("--period-start and --period-end go together")
	}
	q.Flight.Start, q.Flight.End, err = c.Files.ParseSpan(zone, "--start", c.Start, "--end", c.End)
	if err != nil {
		return q, err
	}
	q.Period.Start, q.Period.End, err = c.Files.ParseSpan(zone, "--period-start", c.PeriodStart, "--period-end", c.PeriodEnd)
	return q, err
}
