package consumer_test

import (
	"context"
	"fmt"
	"log"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"

	"earmark/consumer"
	"earmark/producer"
)

// printer prints each batch, and then ends the example.
type printer struct{ stop func() }

func (p printer) Handle(_ context.Context, batch *consumer.Batch) (note string, err error) {
	for _, record := range batch.Records {
		fmt.Printf("%d %s\n", record.Offset, record.Value)
	}
	p.stop()
	return "", nil
}

func ExampleRun() {
	broker := kfake.MustCluster(kfake.SeedTopics(1, "orders"))
	defer broker.Close()
	transport := &kafka.Transport{}
	defer transport.CloseIdleConnections()
	client := &kafka.Client{Addr: kafka.TCP(broker.ListenAddrs()...), Transport: transport}
	ctx, stop := context.WithCancel(context.Background())
	defer stop()

	orders := producer.New(producer.Config{Client: client, Topic: "orders"})
	if err := orders.Publish(ctx, []producer.Record{{Value: []byte("tea")}, {Value: []byte("milk")}}, nil); err != nil {
		log.Panic(err)
	}
	if err := consumer.Run(ctx, consumer.GroupConfig{Client: client, Group: "shop", Topic: "orders",
		Open: func(consumer.Claim) consumer.Handler { return printer{stop} },
	}); err != nil {
		log.Panic(err)
	}
	// Output:
	// 0 tea
	// 1 milk
}
