package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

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
	Terms       input.TermsFlags `embed:""`
	JSON        bool             `help:"Print the result as JSON."`
}

func (c *availabilityCommand) Run(context.Context) error {
	question, err := c.question()
	if err != nil {
		return cli.BadInput(err)
	}
	// Files without terms give the same answer with them, so there is nothing to detect.
	mode := cmp.Or(c.Terms.Mode(), engine.TermsUsed)
	answer, err := availability.Ask(c.Files.Reader(mode, c.Market), question)
	if err != nil {
		return err
	}
	return show(c.JSON, answer, answer.Text())
}

func (c *availabilityCommand) question() (q availability.Question, err error) {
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
	q.Flight, err = parseSpan("--", c.Start, c.End)
	if err != nil {
		return q, err
	}
	q.Period, err = parseSpan("--period-", c.PeriodStart, c.PeriodEnd)
	return q, err
}

// parseSpan reads the two flags whose names are the prefix with start and with end. Either may be empty.
func parseSpan(prefix, start, end string) (span availability.Span, err error) {
	if start != "" {
		span.Start, err = input.ParseTime(start)
		if err != nil {
			return span, fmt.Errorf("%sstart: %w", prefix, err)
		}
	}
	if end != "" {
		span.End, err = input.ParseTime(end)
		if err != nil {
			return span, fmt.Errorf("%send: %w", prefix, err)
		}
		if !span.End.After(span.Start) {
			return span, fmt.Errorf("%[1]send must be after %[1]sstart", prefix)
		}
	}
	return span, nil
}
