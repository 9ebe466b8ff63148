package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestRecipesDoWhatTheManualShows(t *testing.T) {
	t.Parallel()
	const blocksOfARecipe = 5 // resources, forecast, command, messages and decisions
	blocks := codeBlocks(t, "docs/recipes.md")
	if len(blocks) == 0 || len(blocks)%blocksOfARecipe != 0 {
		t.Fatalf("the page has %d blocks of code", len(blocks))
	}
	for recipe := range slices.Chunk(blocks, blocksOfARecipe) {
		t.Run("", func(t *testing.T) {
			s := newSite(t, 1)
			args := strings.Fields(recipe[2].text)[1:]
			for i, name := range []string{"resources.csv", "forecast.csv"} {
				args[slices.Index(args, name)] = testrig.WriteFile(t, name, recipe[i].text)
			}
			s.preprocessor(args...)
			s.startWorkers(1)
			for message := range strings.Lines(recipe[3].text) {
				s.send(message)
				if strings.Contains(message, `"hold":"1s"`) { // the recipes never confirm such a one
					s.awaitExpiries(1)
				}
			}
			if got := s.transcript(); got != recipe[4].text {
				t.Errorf("got\n%swant\n%s", got, recipe[4].text)
			}
		})
	}
}

// transcript has a line for each record of an assignments topic with one partition.
func (s *site) transcript() string {
	var text strings.Builder
	for _, record := range s.kafka.ReadAll(s.t, s.job.Assignments) {
		var d sentDecision
		testrig.Check(s.t, json.Unmarshal(record.Value, &d))
		words := slices.DeleteFunc([]string{d.ID, d.Status, d.Resource, d.Reason}, func(word string) bool { return word == "" })
		text.WriteString(strings.Join(words, " ") + "\n")
	}
	return text.String()
}
