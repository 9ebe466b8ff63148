package offsetnote

import (
	"fmt"
	"reflect"
	"testing"
)

func TestANoteKeepsTheLatestCommitsWithinKafkasLimit(t *testing.T) {
	var note Note
	for i := range 2000 {
		note.Record("t/id/0", []Commit{{Market: fmt.Sprint("é =", i%1500), Version: int64(i + 1)}})
	}
	text := note.String()
	read := Parse(text)
	if len(text) > maxNoteBytes || len(read.Commits) < 100 || read.Source != "t/id/0" || read.Commits[0] != (Commit{"é =499", 2000}) ||
		!reflect.DeepEqual(read.Commits, note.Commits[:len(read.Commits)]) {
		t.Fatalf("%d bytes read back as %v", len(text), read)
	}
}

func TestANoteKeepsTheLatestCommitOfAnIdleShard(t *testing.T) {
	note := Note{ShardOf: func(market string) string { return market[:1] }}
	note.Record("s", []Commit{{"a1", 1}, {"a2", 2}, {"b1", 3}})
	var busy []Commit
	for i := range 2000 {
		busy = append(busy, Commit{Market: fmt.Sprint("c", i), Version: 4})
	}
	note.Record("s", busy)
	if got, want := Parse(note.String()).Commits[:4], []Commit{{"c1999", 4}, {"b1", 3}, {"a2", 2}, {"c1998", 4}}; !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func TestStoredAndForeignNotes(t *testing.T) {
	for text, want := range map[string]Note{
		"1 arrivals%2Fabc%2F3 eu=2s default=7": {Source: "arrivals/abc/3", Commits: []Commit{{"eu", 100}, {"default", 7}}},
		"":                                     {},
		"set by hand":                          {},
		"1 source eu=!":                        {},
	} {
		if got := Parse(text); !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %v", text, got)
		}
	}
}

func TestACutLogIsTheSameSourceAndARecreatedTopicIsNot(t *testing.T) {
	if Source("t", "abc+17", 0) != Source("t", "abc", 0) || Source("t", "abd", 0) == Source("t", "abc", 0) {
		t.Fatal("sources are wrong")
	}
}
