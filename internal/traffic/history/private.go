package history

import (
	"regexp"
	"slices"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
)

// An attribute that only caps read is most often a person's id. A plan has no use for
// its values, and each would make a row of its own. So a forecast says only that it was there.

// onlyCapped returns the attributes that the catalog's caps read and its rules do not.
func onlyCapped(catalog *engine.Catalog) []string {
	if catalog == nil {
		return nil
	}
	// Whoever read the catalog has reported what is wrong with its caps or rules.
	caps, _ := market.CapsOf(catalog)
	if caps == nil {
		return nil
	}
	index, err := resolve.Index(catalog)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(caps.Attributes), index.Reads)
}

var present = []targeting.Value{{Kind: targeting.Bool, Bool: true}}

// mask gives those attributes the value true, or drops them where a cap would find no value.
func (f *Forecaster) mask(attributes []targeting.Attribute) []targeting.Attribute {
	kept := attributes[:0]
	for i, attribute := range attributes {
		name := slices.Index(f.masked, string(attribute.Name))
		if name < 0 {
			kept = append(kept, attribute)
			continue
		}
		f.digests = resolve.AppendDigests(f.digests[:0], attributes[i:i+1], f.masked[name])
		if len(f.digests) > 0 {
			kept = append(kept, targeting.Attribute{Name: attribute.Name, Values: present})
		}
	}
	return kept
}

var personal = regexp.MustCompile(`(?i)^((user|customer|device|session|visitor|cookie|member)[_ .-]?id|user|uid|ip|email)$`)

// firstArrivals is how many are searched for an attribute that seems to name a person.
const firstArrivals = 100

// seekPersonal is for a history without a catalog, where nothing says which attributes rules need.
func (f *Forecaster) seekPersonal(attributes []targeting.Attribute) {
	if f.Catalog != nil || f.Personal != "" || f.searched == firstArrivals {
		return
	}
	f.searched++
	if i := slices.IndexFunc(attributes, func(a targeting.Attribute) bool { return personal.Match(a.Name) }); i >= 0 {
		f.Personal = string(attributes[i].Name)
	}
}
