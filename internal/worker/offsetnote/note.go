// Package offsetnote keeps, in the metadata of a partition's committed offset, the
// version that each market's last commit from that partition had. Kafka then
// knows what Redis must hold, even after every worker has died.
package offsetnote

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const (
	format = "1"
	// maxNoteBytes stays under Kafka's default limit on offset metadata. Redis
	// loses its latest commits, so the markets left out are the idlest. Once the others
	// have shown a loss, package survey finds the rest of it.
	maxNoteBytes = 3600
)

// Source names a partition of one incarnation of a topic.
func Source(topic, topicID string, partition int) string {
	// The consumer adds a suffix when it reads a cut log again from the start.
	// It is still the same source: the market tells old records from new ones,
	// where a new source would decide the old ones a second time.
	topicID, _, _ = strings.Cut(topicID, "+")
	return topic + "/" + topicID + "/" + strconv.Itoa(partition)
}

// Commit is a market's last commit from a source.
type Commit struct {
	Market  string
	Version int64
}

// Note lists a source's commits. Those of one shard come the latest first.
type Note struct {
	Source  string
	Commits []Commit
	// ShardOf names the server that holds a market. Nil means that there is only one.
	ShardOf func(market string) string
}

// Parse reads what String wrote. Other text, such as another tool's metadata,
// gives an empty note.
func Parse(text string) Note {
	fields := strings.Fields(text)
	if len(fields) < 2 || fields[0] != format {
		return Note{}
	}
	source, err := url.QueryUnescape(fields[1])
	if err != nil {
		return Note{}
	}
	note := Note{Source: source}
	for _, field := range fields[2:] {
		name, digits, _ := strings.Cut(field, "=")
		market, nameErr := url.QueryUnescape(name)
		version, versionErr := strconv.ParseInt(digits, 36, 64)
		if nameErr != nil || versionErr != nil {
			return Note{}
		}
		note.Commits = append(note.Commits, Commit{Market: market, Version: version})
	}
	return note
}

// Record puts commits of different markets, in the order of their making, at the front.
func (n *Note) Record(source string, commits []Commit) {
	if source != n.Source {
		*n = Note{Source: source, ShardOf: n.ShardOf}
	}
	fresh := make(map[string]bool, len(commits))
	for _, c := range commits {
		fresh[c.Market] = true
	}
	older := slices.DeleteFunc(n.Commits, func(c Commit) bool { return fresh[c.Market] })
	n.Commits = slices.Concat(commits, older)
	slices.Reverse(n.Commits[:len(commits)])
	if n.ShardOf != nil {
		n.leadWithEveryShard()
	}
	// No entry takes fewer than four bytes, so more could never be written.
	n.Commits = n.Commits[:min(len(n.Commits), maxNoteBytes/4)]
}

// leadWithEveryShard moves each shard's latest commit to the front, so that
// a shard which is lost alone has a witness however idle its markets are.
func (n *Note) leadWithEveryShard() {
	var shards []string
	for i, c := range n.Commits {
		shard := n.ShardOf(c.Market)
		if slices.Contains(shards, shard) {
			continue
		}
		copy(n.Commits[len(shards)+1:], n.Commits[len(shards):i])
		n.Commits[len(shards)] = c
		shards = append(shards, shard)
	}
}

func (n *Note) String() string {
	if len(n.Commits) == 0 {
		return ""
	}
	var text strings.Builder
	text.WriteString(format + " " + url.QueryEscape(n.Source))
	for _, c := range n.Commits {
		entry := " " + url.QueryEscape(c.Market) + "=" + strconv.FormatInt(c.Version, 36)
		if text.Len()+len(entry) > maxNoteBytes {
			break
		}
		text.WriteString(entry)
	}
	return text.String()
}
