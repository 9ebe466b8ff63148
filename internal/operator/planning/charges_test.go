package planning

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// linkedFlags have a forecast row for each minute from 06:00 to 12:00, with these fields.
func linkedFlags(t *testing.T, resources, fields string) *Flags {
	t.Helper()
	flags := flagsFor(t, "", "")
	flags.Terms, flags.Daily, flags.TimeZone = on, true, "UTC"
	var forecast strings.Builder
	for minute := range 360 {
		fmt.Fprintf(&forecast, `{"at":%g,%s}`+"\n", (360.5+float64(minute))/1440, fields)
	}
	testrig.Check(t, os.WriteFile(flags.Resources, []byte(resources), 0o600))
	testrig.Check(t, os.WriteFile(flags.Forecast, []byte(forecast.String()), 0o600))
	return &flags
}

func TestWarningsFollowAllThatIsCharged(t *testing.T) {
	const aged, both = `"attributes":{"age":20}`, `"eligible":[{"resources":["a","b"]}]`
	const family = "id,capacity,parent,pacing,targeting,start,end\n"
	for name, c := range map[string]struct {
		resources, fields string
		want              []string
	}{
		"a paced parent":                      {family + "a,500,p,,,,\nb,500,p,,,,\np,200,,even,,,\n", aged, []string{`"p" is held back`, "110 of 200"}},
		"an arrival counts once for a parent": {family + "a,500,p,,,,\nb,500,p,,,,\np,1000,,even,,,\n", aged, nil},
		"a bundle counts twice":               {family + "a,500,p,,,,\nb,500,p,,,,\np,1000,,even,,,\n", both, []string{"548 of 1,000", "could take 720"}},
		"a child that ends early":             {family + "a,500,p,,,,2026-03-02T06:30:00Z\np,200,,even,,,\n", aged, nil},
		"a paced part":                        {family + "a,200,,even,,,\nb,500,,,,,\n", both, []string{`"a" is held back`}},
		"a budget in money":                   {"id,capacity,value,counts,pacing\na,200,0.1,value,even\n", aged, nil},
		"a parent's rule that holds":          {family + "a,500,p,,,,\np,500,,,age > 18,,\n", aged, nil},
		"a parent's rule on a part":           {family + "a,500,p,,,,\nb,500,,,,,\np,500,,,agee > 18,,\n", both + "," + aged, []string{`"agee"`, `the targeting of "p"`}},
		"a parent that is listed":             {family + "a,500,b,,,,\nb,500,,,,,\n", both, []string{`"b" is a parent, so an offer that names it is never open`}},
		"a parent that has ended":             {family + "a,500,p,,,,\np,500,,,,,2026-03-01\n", aged, []string{`outside the period: "a", "p"`}},
		"dates that never meet":               {family + "a,500,p,,,2026-03-02T12:00:00Z,\np,500,,,,,2026-03-02T08:00:00Z\n", aged, []string{`no time in common: "a"`}},
	} {
		t.Run(name, func(t *testing.T) {
			wantWarnings(t, must(must(linkedFlags(t, c.resources, c.fields).Read(paceDay)).DryRun("m")), c.want...)
		})
	}
}

func TestTheDigestCoversLinksAndBundles(t *testing.T) {
	const header, both = "id,capacity,total,parent,counts,caps\nb,5,,,,\np,5,,,,\n", `"eligible":[{"resources":["a","b"]}]`
	seen := map[string][2]string{}
	for _, c := range [][2]string{
		{"a,5,,,,", both}, {"a,5,0,,,", both}, {"a,5,7,,,", both}, {"a,5,7.5,,,", both}, {"a,5,,p,,", both}, {"a,5,,,value,", both}, {"a,5,,,,1 per user", both},
		{"a,5,,,,", `"eligible":[]`}, {"a,5,,,,", both + `,"value":3`}, {"a,5,,,,", both + `,"value":3,"size":2`},
		{"a,5,,,,", `"eligible":[{"resources":["a","p"]}]`}, {"a,5,,,,", `"eligible":[{"resources":["a"]},{"resources":["b"]}]`},
	} {
		job := must(linkedFlags(t, header+c[0], c[1]).Read(paceDay))
		testrig.Check(t, job.layForecast())
		if other, found := seen[job.digest()]; found {
			t.Errorf("%q has the digest of %q", c, other)
		}
		seen[job.digest()] = c
	}
}

func TestAPolicyThatCountsRefusesBundlesAsTheFilesAreRead(t *testing.T) {
	flags := linkedFlags(t, "id\na\n", `"eligible":[{"resources":["a"]}]`)
	flags.Policy = "guarded"
	if _, err := flags.Read(paceDay); err == nil || !strings.Contains(err.Error(), flags.Forecast+": it has bundles, which policy guarded") {
		t.Errorf("got %v", err)
	}
}
