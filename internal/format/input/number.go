package input

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A numberColumn reads capacities, counts or money. "1,200" and "1.200" can each mean
// two things, so it learns the decimal mark from the column's other numbers,
// and keeps the doubtful ones until the file ends.
type numberColumn struct {
	name  string
	whole bool
	// oftenWhole means that 1.200 is as likely to be thousands, though decimals are allowed.
	oftenWhole bool
	delimiter  byte // the file's; 0 for JSON

	marks    string // the decimal marks seen so far
	sawBare  bool   // a number with no mark, so the column is not printed to three decimals
	doubtful []doubtfulNumber
	assumed  string // how respellNow last read a doubtful number
}

type doubtfulNumber struct {
	text string
	line int
	use  func(number string) error // takes it in plain spelling
}

var errNotWhole = errors.New("is not a whole number")

var (
	plainNumber = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	oneGroup    = regexp.MustCompile(`^[1-9]\d{0,2}[.,]\d{3}$`)
	// Groups of three, or India's groups of two before the last three.
	grouped     = regexp.MustCompile(`^([1-9]\d{0,2}(?:([.,' _])\d{2,3})*([.,' _])\d{3})(?:([.,])(\d+))?$`)
	otherSpaces = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u2019", "'", "\u2212", "-")
)

// read returns a field's number, which is 1 if absent. When settled is false
// the caller must pass the field to postpone.
func (c *numberColumn) read(v message.Value) (n float64, settled bool, err error) {
	if v.Kind == message.Absent {
		return 1, true, nil
	}
	if v.Kind == message.Other {
		return 0, false, fmt.Errorf("%s is not a number", c.name)
	}
	if bare, ok := parseBare(v.Text); ok {
		c.sawBare = true
		return bare, true, nil
	}
	text := string(v.Text)
	if v.Kind == message.String {
		text, settled = c.normalise(text)
		if !settled {
			return 0, false, nil
		}
	}
	n, err = c.parse(text, v.Text)
	return n, true, err
}

// parseBare reads the usual number: digits alone, and too few to pass a limit.
func parseBare(text []byte) (float64, bool) {
	var n int64
	for _, c := range text {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return float64(n), len(text) > 0 && len(text) <= 15
}

// normalise rewrites a number the way Go spells it, unless it is doubtful.
func (c *numberColumn) normalise(text string) (string, bool) {
	if c.pointIsUsual() && !c.whole && strings.Trim(text, "0123456789") == "." && !strings.Contains(c.marks, ",") && c.delimiter != '\t' {
		c.learn(".")
		return text, true
	}
	text = strings.TrimPrefix(strings.TrimSpace(otherSpaces.Replace(text)), "+")
	if oneGroup.MatchString(text) {
		return text, false
	}
	if parts := grouped.FindStringSubmatch(text); parts != nil && (parts[2] == "" || parts[2] == parts[3]) && parts[3] != parts[4] {
		c.learn(map[string]string{",": ".", ".": ","}[parts[3]])
		return strings.ReplaceAll(parts[1], parts[3], "") + "." + parts[5], true
	}
	if mark := strings.IndexAny(text, ".,"); mark >= 0 {
		c.learn(text[mark : mark+1])
	}
	return strings.Replace(text, ",", ".", 1), true
}

func (c *numberColumn) learn(mark string) {
	if !strings.Contains(c.marks, mark) {
		c.marks += mark
	}
}

// pointIsUsual reports whether the file's format suggests a decimal point.
// Spreadsheets that write a decimal comma separate cells with semicolons.
func (c *numberColumn) pointIsUsual() bool { return c.delimiter != ';' }

func (c *numberColumn) parse(text string, typed []byte) (float64, error) {
	n, err := strconv.ParseFloat(text, 64)
	switch {
	case n < 0:
		return 0, fmt.Errorf("%s %.40q is negative", c.name, typed)
	case strings.Trim(text, "0123456789.eE+-") != "" || strings.ContainsAny(text, "xX_") || (err != nil && !plainNumber.MatchString(text)):
		return 0, fmt.Errorf("%s %.40q is not a number", c.name, typed)
	case n > engine.MaxCapacity:
		return 0, fmt.Errorf("%s %.40q is over the limit of %d", c.name, typed, int64(engine.MaxCapacity))
	}
	return math.Abs(n), nil // -0 is 0
}

// postpone arranges for settle to call set with the field's number.
func (c *numberColumn) postpone(v message.Value, line int, set func(float64) error) {
	typed := strings.TrimPrefix(strings.TrimSpace(string(v.Text)), "+")
	c.doubtful = append(c.doubtful, doubtfulNumber{typed, line, func(number string) error {
		n, err := c.parse(number, []byte(typed))
		if err != nil {
			return err
		}
		return set(n)
	}})
}

// settle decides the doubtful numbers once the whole column has been seen.
func (c *numberColumn) settle(path string) error {
	for _, d := range c.doubtful {
		number, err := c.decide(d.text)
		if err == nil {
			err = d.use(number)
		}
		if err != nil {
			return &Error{path, d.line, err}
		}
	}
	return nil
}

// decide respells a doubtful number by what the column has shown.
func (c *numberColumn) decide(typed string) (string, error) {
	at := len(typed) - len(",000")
	asThousands, asDecimal := typed[:at]+typed[at+1:], typed[:at]+"."+typed[at+1:]
	switch decimal, known := c.isDecimal(typed[at:at+1], typed[at+1:]); {
	case !known:
		return "", fmt.Errorf("%s %q could be %s or %s: write it without a thousands separator, or with another number of decimals",
			c.name, typed, asThousands, strings.TrimSuffix(strings.TrimRight(asDecimal, "0"), "."))
	case decimal:
		return asDecimal, nil
	default:
		return asThousands, nil
	}
}

// isDecimal says whether a lone mark before three digits is a decimal mark.
func (c *numberColumn) isDecimal(mark, digits string) (decimal, known bool) {
	commaFile := c.delimiter == ',' || c.delimiter == 0
	switch {
	case len(c.marks) == 1:
		return c.marks == mark, true
	case len(c.marks) > 1:
		return false, false
	case mark == "," && commaFile:
		return false, true
	case mark == "." && !c.whole && c.oftenWhole:
		return true, commaFile
	case mark == "." && !c.whole:
		return true, c.pointIsUsual()
	case mark == "." && commaFile:
		return false, false
	default:
		return false, c.whole && (digits != "000" || c.sawBare)
	}
}
