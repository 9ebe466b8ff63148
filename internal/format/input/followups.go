package input

import (
	"fmt"
	"regexp"
	"strings"

	"earmark/internal/format/message"
)

// This file gives a table's row the fields of a hold and of a follow-up, as its
// message would have them. The message's own reader then checks them.

// clockSpan is a length of time as databases, data frames and spreadsheets print one: 1 day 00:10:00.
var clockSpan = regexp.MustCompile(`^(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$`)

// addLaterFields does nothing for JSON, which has them already.
func (r *arrivalReader) addLaterFields(row *record) error {
	if !r.file.isTable() {
		return nil
	}
	r.json.Reset()
	if !row.IsFollowUp() {
		return r.addHold(row)
	}
	if row.part.Kind != message.Absent {
		// A data frame writes whole numbers so once their column has a blank.
		r.addField(row, "part", wholeFloat.ReplaceAllString(string(row.part.Text), "$1"))
	}
	cost := row.extraField(0)
	if cost.Kind == message.Absent {
		return nil
	}
	number, err := r.costs.respellNow(cost)
	r.addField(row, "cost", number)
	return err
}

var wholeFloat = regexp.MustCompile(`^(\d+)\.0$`)

func (r *arrivalReader) addHold(row *record) (err error) {
	text := string(row.hold.Text)
	switch parts := clockSpan.FindStringSubmatch(text); {
	case row.hold.Kind == message.Absent, strings.EqualFold(text, "false"):
		return nil
	case parts != nil:
		text = fmt.Sprintf("0%sd%sh%sm%ss", parts[1], parts[2], parts[3], parts[4])
	case amountLike.MatchString(text):
		text, err = r.holds.respellNow(row.hold)
	}
	if err == nil {
		_, err = message.ParseHold(text)
	}
	if err != nil {
		return fmt.Errorf("%w; give --column hold= if that column means something else", err)
	}
	r.addField(row, "hold", text)
	return nil
}

func (r *arrivalReader) addField(row *record, name, text string) {
	from := len(r.json.Buf)
	r.json.Str(text)
	row.Others = append(row.Others, message.RawField{Name: []byte(name), JSON: r.json.Buf[from:]})
}
