package targeting

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func expectAll(t *testing.T, dialect Dialect, values map[string]any, at int64, wants map[string]string) {
	t.Helper()
	for rule, want := range wants {
		expect(t, mustIndexIn(t, dialect, rule), rule, attributesOf(values), at, want)
	}
}

func TestAnExclusionNeverAdmitsWhatItNames(t *testing.T) {
	for _, spellings := range [][]any{{"10001", 10001, 10001.0, "10001.0"}, {"02134", 2134}, {"true", true, "TRUE"}, {"-1.50", -1.5}} {
		for _, literal := range spellings {
			for _, value := range spellings {
				if fmt.Sprintf("%T", literal) == "string" && fmt.Sprintf("%T", value) == "string" && literal != value {
					continue // two strings are compared as text
				}
				attributes := attributesOf(map[string]any{"zip": value, "zips": []any{"x", value}, "barred": []any{literal}})
				for _, form := range []string{
					"zip != %s", "%s != zip", "!(zip == %s)", "!(zip in ['x', %s])", "!(%s in zips)", "zips.all(z, z != %s)",
					"!zips.exists(z, z == %s || z == 'y')", "!zips.exists(z, z == %s || z == zips[0] + 'y')", "(true ? zip : 0) != %s",
					"[zip] != [%s]", "!(zip in barred) && %s != 'x'",
				} {
					rule := fmt.Sprintf(form, fmt.Sprintf("%#v", literal))
					index := mustIndex(t, rule)
					if len(index.Match(nil, attributes, 0, new(Scratch))) > 0 || index.Admits(0, attributes, 0, new(Scratch)) {
						t.Errorf("%s admits %#v", rule, value)
					}
				}
			}
		}
	}
	expectAll(t, Dialect{}, map[string]any{"zip": 10115, "code": "10115", "floor": "3rd"}, 0, map[string]string{
		`zip != '10001' && code != 10001 && floor != 3 && code != '010115'`: "true",
		`zip in ['10115', 10115] && code in ['10115', 10115]`:               "true",
		`string(zip) == '10115' && int(code) == 10115`:                      "true",
		`zip == '10115'`: `"zip" is of type int`,
		`zip == code`:    "same value in another type",
	})
}

func TestArithmeticTakesAnyNumber(t *testing.T) {
	for _, price := range []any{10, 10.0} {
		values := map[string]any{"price": price, "clicks": 1.0, "views": 2.0, "half": 0.5, "age": 31, "none": 0, "l": []any{1, 2}, "s": "a"}
		expectAll(t, Dialect{}, values, 0, map[string]string{
			`price * 1.2 > 5.0 && (price + 1) * 1.5 == 16.5 && price - half == 9.5`:      "true",
			`half * 2 == 1 && half / 2 == 0.25 && size(l) * 1.5 == 3`:                    "true",
			`clicks / views > 0.25 && 0.25 < clicks / views && clicks / views == 0.5`:    "true",
			`clicks / views * 100.0 == 50 && clicks / views * 100 > 49.0`:                "true",
			`double(clicks) / views == half && clicks / views in [0.5]`:                  "true",
			`(views > 0 ? clicks / views : 0.0) > 0`:                                     "true",
			`l.exists(n, n / 4 > 0.4)`:                                                   "true",
			`age / 10 == 3 && age / 10 == 3.0 && age / 10 % 2 > 0.5 && l[age / 30] == 2`: "true",
			`int(age / 10) < 3.05 && double(age / 10) * 1.5 == 4.5`:                      "true",
			`double(price) * 1.2 == 12.0 && s + s == 'aa' && l + l == [1, 2, 1, 2]`:      "true",
			`l.map(n, n * 2).filter(n, n > 2) == [4] && l.exists_one(n, n == 1)`:         "true",
			`clicks / none > 0.25`:          "division by zero",
			`s * 2 > 1`:                     `"s" is a string`,
			`age * 9223372036854775807 > 0`: "overflow",
		})
	}
}

func TestPlainDialectKeepsStoredMeanings(t *testing.T) {
	expectAll(t, Dialect{Plain: true}, map[string]any{"zip": 10001, "price": 10, "clicks": 1, "views": 2}, 0, map[string]string{
		`zip != '10001' && zip + 0 != '10001'`: "true",
		`clicks / views > 0.25`:                "false",
		`price * 1.2 > 5.0`:                    "does not take these types",
	})
}

func TestStringFunctions(t *testing.T) {
	values := map[string]any{"city": " New York", "tags": []any{"a", "b"}, "strings": "s", "trim": 1, "format": "video"}
	expectAll(t, Dialect{}, values, 0, map[string]string{
		`city.trim().lowerAscii() == 'new york' && city.upperAscii().contains('YORK')`:            "true",
		`city.split(' ')[2] == 'York' && city.substring(1, 4) == 'New' && city.indexOf('Y') == 5`: "true",
		`tags.join('|').replace('a', 'c') == 'c|b' && '%s!'.format([format]) == 'video!'`:         "true",
		`strings.quote(strings) == '"s"' && strings.size() == trim`:                               "true",
		`trim.lowerAscii() == 'a'`: `"trim" is a number`,
	})
}

func TestManyKeywordsOnALongURL(t *testing.T) {
	var keywords, searches []string
	for i := range 400 {
		keywords = append(keywords, fmt.Sprintf("keyword-number-%03dx", i))
		searches = append(searches, fmt.Sprintf("url.contains('%s')", keywords[i]))
	}
	pattern := strings.Join(keywords, "|")
	for _, length := range []int{1000, 4000} {
		for ending, want := range map[string]string{"/news": "true", "/keyword-number-399x": "false"} {
			expectAll(t, Dialect{}, map[string]any{"url": strings.Repeat("k", length) + ending}, 0, map[string]string{
				"!url.matches('" + pattern + "')":                                        want,
				"!matches(url, '(?i)" + pattern + "')":                                   want,
				"!url.lowerAscii().matches('" + pattern + "')":                           want,
				"!(" + strings.Join(searches, " || ") + ")":                              want,
				"!['" + strings.Join(keywords, "', '") + "'].exists(k, url.contains(k))": want,
			})
		}
	}
}

func TestVersions(t *testing.T) {
	// From 1.0.0-alpha to 1.0.0, this is the example in the SemVer specification.
	rising := []string{"0", "0.9", "1.0.0-alpha", "1.0.0-alpha.1", "1.0.0-alpha.beta", "1.0.0-beta", "1.0.0-beta.2", "1.0.0-beta.11",
		"1.0.0-rc.1", "1.0.0", "1.0.0.1", "1.2", "1.9.0", "v1.18.1", "1.20", "10", "120.0.6099.109"}
	for i, a := range rising {
		for j, b := range rising {
			expectAll(t, Dialect{}, map[string]any{"app": a, "least": b}, 0, map[string]string{
				fmt.Sprintf("version(app) >= '%s' && version('%[1]s') <= app && version(app) >= least", b): fmt.Sprint(i >= j),
			})
		}
	}
	expectAll(t, Dialect{}, map[string]any{"version": "1.9.0", "os": 17, "cut": 1.2, "name": "beta"}, 0, map[string]string{
		`version(version) == '1.9' && version(version) in ['2', 'v1.09.0+b7'] && version(os) > '16.4'`: "true",
		`version >= '1.18.1'`:   "true", // text, as ever
		`version(cut) > '1.1'`:  "the number 1.2 is also 1.20",
		`version(name) > '1.1'`: `"beta" is not a version`,
	})
}

func TestVersionsSortAsTheirNumbers(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	draw := func() (numbers [4]int, key []byte) {
		var parts []string
		for i := range 1 + g.IntN(4) {
			numbers[i] = pick(g, 0, 0, 1, 2, 9, 10, 99, 100, 6099)
			parts = append(parts, fmt.Sprint(numbers[i]))
		}
		key, _ = versionKey(strings.Join(parts, "."))
		return numbers, key
	}
	for range 5000 {
		a, keyA := draw()
		b, keyB := draw()
		if got, want := cmp.Compare(string(keyA), string(keyB)), slices.Compare(a[:], b[:]); got != want {
			t.Fatalf("%v against %v gives %d, want %d", a, b, got, want)
		}
	}
}

func mustZone(t *testing.T, name string) *time.Location {
	t.Helper()
	zone, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

func TestTimeIsLocalAndTakesNoName(t *testing.T) {
	newYork := Dialect{Zone: mustZone(t, "America/New_York")}
	at := time.Date(2026, 3, 2, 3, 30, 0, 0, time.UTC).UnixNano()
	values := map[string]any{"time": "lunch", "hour": 7, "now": true, "date": "x", "@hour": 1, "due": "2026-03-03T03:30:00Z"}
	expectAll(t, newYork, values, at, map[string]string{
		`hour() == 22 && clock() == '22:30' && weekday() == 'Sun' && date() == '2026-03-01'`: "true",
		`hour() - hour == 15 && date().endsWith('-01') && clock().split(':')[1] == '30'`:     "true",
		`time == 'lunch' && hour == 7 && now && date == 'x' && attributes['@hour'] == 1`:     "true",
		`size(attributes) == 6 && hour() + 0 == 22`:                                          "true",
		`now().getHours() == 22 && (now() + duration('1h')).getHours() == 23`:                "true",
		`now().getHours('UTC') == 3 && timestamp(due).getHours() == 3`:                       "true",
		`(timestamp(due) - now()).getHours() == 24`:                                          "true",
	})
	expectAll(t, newYork, nil, 0, map[string]string{
		`hour() != 3`: "has no time", `hour() + 1 != 3`: "has no time", `now() > timestamp(0)`: "has no time",
		`time.getHours() > 3`: "the arrival's own time is hour()",
	})
}

func TestIndexedTimeAgreesWithTheCalendar(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 0))}
	var scratch Scratch
	var indexes []*Index
	for _, name := range []string{"UTC", "America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe"} {
		indexes = append(indexes, mustIndexIn(t, Dialect{Zone: mustZone(t, name)},
			"hour() >= 22 || hour() < 2", "clock() >= '01:45' && clock() < '13:15'", "weekday() in ['Sat', 'Sun']", "date() < '2026-07-01'"))
	}
	for range 3000 {
		at := time.Date(2026, 1, 1, 0, 15*g.IntN(4*24*365), 0, -g.IntN(2), time.UTC)
		for _, index := range indexes {
			local := at.In(index.zone)
			minutes := 60*local.Hour() + local.Minute()
			var want []int32
			for rule, holds := range []bool{(local.Hour()+2)%24 < 4, minutes >= 105 && minutes < 795, local.Weekday()%6 == 0, local.Month() < 7 && local.Year() == 2026 || local.Year() < 2026} {
				if holds {
					want = append(want, int32(rule))
				}
			}
			if got := index.Match(nil, nil, at.UnixNano(), &scratch); !slices.Equal(got, want) {
				t.Fatalf("at %v: matched %v, want %v", local, got, want)
			}
		}
	}
}

func TestDoubts(t *testing.T) {
	for rule, want := range map[string]string{
		"city == 'New\u00a0York'":   "character 13 is a no-break space",
		"country in ['DE’, ‘AT']":   "character 16 is a curly quote",
		`app >= '1.18.1'`:           "write version(x)",
		`clicks * 100 / views > 25`: "write double(a) / b",
		`clicks / views > least`:    "write double(a) / b",

		`city == 'New\u00a0York' || shop == 'Macy’s'`:                      "",
		`version(app) >= '1.18.1' && app != '1.9.0' && day > '2026.03.02'`: "",
		`clicks / views > 0.25 && int(age / 10) > 2 && age / 10 == 3`:      "",
	} {
		if got := strings.Join(mustIndex(t, rule).Doubts(0), "; "); !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s: got %q, want %q", rule, got, want)
		}
	}
}
