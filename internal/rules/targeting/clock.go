package targeting

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

// Rules read the arrival's time through functions, since every name may be an attribute's. After parsing, a call
// such as hour() is the variable @hour. To the index it is an attribute whose name begins with clockMark, which
// is not UTF-8 and so is in no rule's text.
const (
	clockMark   = "\xff"
	nowFunction = "now"
	nowVariable = "@now"
)

var errNoTime = errors.New("the arrival has no time")

func isClockName(name string) bool { return strings.HasPrefix(name, clockMark) }

// A clockField is a part of the arrival's local time.
type clockField struct {
	function string
	layout   string         // of a string; empty for the hour, which is a number
	literal  *regexp.Regexp // what a string must look like to be compared with it
	gives    string
}

var clockFields = [...]clockField{
	{function: "hour", gives: "a number from 0 to 23"},
	{"clock", "15:04", regexp.MustCompile(`^(([01]\d|2[0-3]):[0-5]\d|24:00)$`), "a string such as '09:30'"},
	{"weekday", "Mon", regexp.MustCompile(`^(Mon|Tue|Wed|Thu|Fri|Sat|Sun)$`), "one of 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat' and 'Sun', which have no order"},
	{"date", time.DateOnly, regexp.MustCompile(`^\d{4}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])$`), "a string such as '2026-03-02'"},
}

func clockFieldNamed(function string) *clockField {
	for i := range clockFields {
		if clockFields[i].function == function {
			return &clockFields[i]
		}
	}
	return nil
}

// readClock returns the field that e reads after parsing, or nil.
func readClock(e ast.Expr) *clockField {
	function, ok := strings.CutPrefix(e.AsIdent(), "@")
	if !ok {
		return nil
	}
	return clockFieldNamed(function)
}

// rewriteClock turns a call that reads the time into its variable.
func (s *syntax) rewriteClock(e ast.Expr) {
	call := e.AsCall()
	function := call.FunctionName()
	switch {
	case len(call.Args()) > 0:
	case !call.IsMemberFunction() && (function == nowFunction || clockFieldNamed(function) != nil):
		s.timed = true
		e.SetKindCase(factory.NewIdent(e.ID(), "@"+function))
	case slices.Contains(zonedGetters, function) && isNow(call.Target()):
		// Without a zone, CEL would answer in UTC.
		zone := factory.NewLiteral(s.newID(), types.String(s.Zone.String()))
		e.SetKindCase(factory.NewMemberCall(e.ID(), function, call.Target(), zone))
	}
}

var zonedGetters = []string{
	overloads.TimeGetFullYear, overloads.TimeGetMonth, overloads.TimeGetDayOfYear, overloads.TimeGetDate,
	overloads.TimeGetDayOfMonth, overloads.TimeGetDayOfWeek, overloads.TimeGetHours, overloads.TimeGetMinutes,
}

// isNow reports whether e is now(), perhaps moved by durations.
func isNow(e ast.Expr) bool {
	if isCall(e, operators.Add) || isCall(e, operators.Subtract) {
		args := e.AsCall().Args()
		return isNow(args[0]) && isCall(args[1], overloads.TypeConvertDuration)
	}
	return e.AsIdent() == nowVariable
}

// checkClockLiterals refuses a relation such as clock() < '9:30', whose answer would not be the one meant.
func (s *syntax) checkClockLiterals(relation ast.Expr) {
	args := relation.AsCall().Args()
	for side, arg := range args {
		field := readClock(arg)
		if field == nil {
			continue
		}
		unordered := field.function == "weekday" && !isEquality(relation)
		for _, literal := range literalsIn(args[1-side]) {
			if unordered || !field.accepts(literal) {
				s.refuse(literal, "%s() is %s", field.function, field.gives)
			}
		}
	}
}

func (f *clockField) accepts(literal ast.Expr) bool {
	if f.literal == nil {
		hour, isInt := literal.AsLiteral().(types.Int)
		return isInt && hour >= 0 && hour <= 24
	}
	text, _ := literal.AsLiteral().(types.String)
	return f.literal.MatchString(string(text))
}

// A clock holds the fields of the latest time that was asked about.
type clock struct {
	second int64
	zone   *time.Location
	fields [len(clockFields)]Attribute
	values [len(clockFields)]Value
	joined []Attribute // an arrival's attributes, and then the fields
}

// withClock returns the attributes followed by the fields of the arrival's time, if it has one.
func (s *Scratch) withClock(attributes []Attribute, zone *time.Location) []Attribute {
	if s.at == 0 {
		return attributes
	}
	c := &s.clock
	if at := time.Unix(0, s.at); at.Unix() != c.second || zone != c.zone {
		c.set(at.In(zone))
	}
	c.joined = append(append(c.joined[:0], attributes...), c.fields[:]...)
	return c.joined
}

func (c *clock) set(local time.Time) {
	c.second, c.zone = local.Unix(), local.Location()
	for i, field := range clockFields {
		if field.layout == "" {
			c.values[i] = Value{Kind: Int, Int: int64(local.Hour())}
		} else {
			c.values[i] = Value{Kind: String, Text: local.AppendFormat(c.values[i].Text[:0], field.layout)}
		}
		name := append(append(c.fields[i].Name[:0], clockMark...), field.function...)
		c.fields[i] = Attribute{Name: name, Values: c.values[i : i+1]}
	}
}
