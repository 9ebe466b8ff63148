package input

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"unicode"
)

// maxNodes bounds the node numbers of an edge list.
const maxNodes = 10_000_000

var sizeComment = regexp.MustCompile(`^[#%]\s*(\d+) (nodes|types)\b`)

// Edges reads a directed graph with a line "x y" for each edge, and returns
// each node's targets, numbered from 0. Nodes run from 1, or from 0 if the file
// uses it, to the highest number in the file. A Matrix Market size line, or a
// comment that begins like "# 500 nodes" or "# 500 types", may state more.
// Further columns, and other lines that start with # or %, are ignored.
func Edges(path string) ([][]int32, error) {
	list := edgeList{lowest: 1}
	if err := eachLine(path, nil, list.add); err != nil {
		return nil, err
	}
	if len(list.edges) == 0 {
		return nil, &Error{Path: path, Err: errors.New("the file has no edges")}
	}
	targets := make([][]int32, max(list.stated, int(list.highest-list.lowest+1)))
	for _, edge := range list.edges {
		from, to := edge[0]-list.lowest, edge[1]-list.lowest
		targets[from] = append(targets[from], to)
	}
	return targets, nil
}

// An edgeList is the lines of a graph read so far.
type edgeList struct {
	edges           [][2]int32
	lowest, highest int32
	stated          int // nodes, as a comment says
	sizeLineDue     bool
}

func (l *edgeList) add(line []byte) error {
	if line[0] == '#' || line[0] == '%' {
		return l.addComment(line)
	}
	edge, err := parseEdge(line)
	if err != nil {
		return err
	}
	if !l.sizeLineDue {
		l.edges = append(l.edges, edge)
	}
	l.lowest = min(l.lowest, edge[0], edge[1])
	l.highest = max(l.highest, edge[0], edge[1])
	l.sizeLineDue = false
	return nil
}

func (l *edgeList) addComment(line []byte) (err error) {
	if len(l.edges) == 0 && bytes.HasPrefix(bytes.TrimLeft(line, "%"), []byte("MatrixMarket")) {
		l.sizeLineDue = true
	}
	match := sizeComment.FindSubmatch(line)
	if match == nil {
		return nil
	}
	l.stated, err = strconv.Atoi(string(match[1]))
	if err != nil || l.stated > maxNodes {
		return fmt.Errorf("more than the limit of %d nodes", maxNodes)
	}
	return nil
}

func parseEdge(line []byte) (edge [2]int32, err error) {
	fields := bytes.FieldsFunc(line, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(fields) < len(edge) {
		return edge, errors.New("an edge needs two node numbers")
	}
	for i := range edge {
		node, err := strconv.ParseUint(string(fields[i]), 10, 32)
		if err != nil || node > maxNodes {
			return edge, fmt.Errorf("%.40q is not a node number from 0 to %d", fields[i], maxNodes)
		}
		edge[i] = int32(node)
	}
	return edge, nil
}
