package input

import (
	"bytes"
	"fmt"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A capacityReader gathers the capacities of a resources file, one for each row.
type capacityReader struct {
	numbers numberColumn
	amounts []engine.Amount
	// The rows whose capacity is not what their cell says.
	blank, unlimited, negative, closed []int
	hasDecimals                        bool // where only whole numbers may be
}

func (c *capacityReader) add(cell message.Value, closed bool, line int) error {
	row := len(c.amounts)
	c.amounts = append(c.amounts, engine.Amount{Units: 1})
	if closed {
		c.closed = append(c.closed, row)
	}
	if cell.Kind == message.Absent {
		c.blank = append(c.blank, row)
		return nil
	}
	if bytes.EqualFold(cell.Text, []byte("unlimited")) {
		c.unlimited = append(c.unlimited, row)
		return nil
	}
	cell, negative := cutSign(cell)
	return c.numbers.readExact(cell, line, func(number []byte) (err error) {
		c.amounts[row], err = message.ParseAmount(number)
		switch amount := c.amounts[row]; {
		case err != nil:
			return err
		case negative && amount != engine.Amount{}:
			c.negative = append(c.negative, row)
			c.amounts[row] = engine.Amount{}
		case amount.Nanos != 0 && c.numbers.whole:
			c.hasDecimals = true
			return errNotWhole
		}
		return nil
	})
}

// cutSign takes the minus sign off a number.
func cutSign(v message.Value) (unsigned message.Value, negative bool) {
	for _, sign := range []string{"-", "\u2212"} {
		if digits, found := bytes.CutPrefix(v.Text, []byte(sign)); found && len(digits) > 0 && digits[0]-'0' <= 9 {
			return message.Value{Kind: v.Kind, Text: digits}, true
		}
	}
	return v, false
}

// finish gives the rows that state no usable number theirs. blankMeans is as in --blank-capacity.
func (c *capacityReader) finish(r Reader, path string, ids []string, blankMeans string) error {
	// An oversold stock is one among others. Throughout, the sign must mean something else.
	if len(c.negative) == len(c.amounts) {
		return &Error{Path: path, Err: fmt.Errorf("every capacity is negative, such as that of %.80q: write what there is to give", ids[0])}
	}
	if len(c.negative) > 0 {
		r.Warnf(path, "a negative capacity is taken as 0: %s", List(idsOf(ids, c.negative)))
	}
	switch blankMeans {
	case "0":
		c.set(c.blank, 0)
	case "unlimited":
		c.unlimited = append(c.unlimited, c.blank...)
	}
	c.set(c.unlimited, engine.Unlimited)
	c.set(c.closed, 0)
	if len(c.closed) > 0 {
		r.Notef(path, "a resource whose status is not active has the capacity 0: %s", List(idsOf(ids, c.closed)))
	}
	return nil
}

func idsOf(ids []string, rows []int) (named []string) {
	for _, row := range rows {
		named = append(named, ids[row])
	}
	return named
}

func (c *capacityReader) set(rows []int, units int64) {
	for _, row := range rows {
		c.amounts[row] = engine.Amount{Units: units}
	}
}
