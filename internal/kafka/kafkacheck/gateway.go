package kafkacheck

import (
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
)

// Gateway checks that a gateway may write the arrivals and read the other two topics,
// and that it reaches their leaders. Their settings are the workers' concern.
func Gateway(ctx context.Context, conn *kafkaconn.Conn, names topics.Names) []Finding {
	var findings []Finding
	for _, name := range names.All() {
		described, err := describe(ctx, conn.Client, name)
		if err != nil {
			findings = append(findings, failed(fmt.Sprintf("topic %q", name), err))
			continue
		}
		t := &topic{name: name, partitions: described.Partitions}
		if name == names.Arrivals {
			t.checkRight(described.AuthorizedOperations, kmsg.ACLOperationWrite, "Write")
		} else {
			t.checkRight(described.AuthorizedOperations, kmsg.ACLOperationRead, "Read")
		}
		t.checkLeaders(ctx, conn.Client)
		findings = append(findings, t.findings...)
	}
	return findings
}
