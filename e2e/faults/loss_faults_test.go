package faults

func flushAll(r *run) {
	r.awaitDecisions(50)
	r.mayStop = true
	r.redis.onMasters("FLUSHALL")
	r.awaitAlarms(r.markets...)
	r.awaitStall(redisServer)
	if r.rng.IntN(2) == 0 { // workers that start now know of the loss only through Kafka
		r.killWorkers()
		r.replaceKilled()
	}
	r.recoverMarkets(r.markets, damage{lostPlan: true})
}

func restoreSnapshot(r *run) {
	server := r.redis.servers[0]
	server.Do("SAVE")
	r.awaitDecisions(100)
	r.catchUp()
	r.mayStop = true
	server.Kill()
	server.Restart()
	r.recoverStopped(damage{harmed: true})
}

// losePeriod takes Redis back to the period before, and kills every worker. Only
// the notes in the group's offsets remember more.
func losePeriod(r *run) {
	server := r.redis.servers[0]
	server.Do("SAVE")
	for _, m := range r.markets {
		m.period++
		r.plan(m)
	}
	r.catchUp()
	r.awaitDecisions(100)
	r.catchUp()
	r.mayStop = true
	r.killWorkers()
	server.Kill()
	server.Restart()
	r.replaceKilled()
	r.recoverStopped(damage{lostPlan: true})
}

// interruptRecovery recovers a healthy market under load, at the second attempt.
func interruptRecovery(r *run) {
	m := pick(r.rng, r.markets)
	r.mayStop = true
	first := r.startRecover(nil, "--market", m.name, "--settle", "1h")
	r.awaitAlarms(m)
	r.awaitStall(redisServer)
	first.Kill()
	r.recoverMarkets([]*market{m}, damage{})
}

// loseWitnesses has Redis forget published decisions, and every worker that knew of
// them die before committing its offsets. Only the assignments topic shows the loss.
func loseWitnesses(r *run) {
	server := r.redis.servers[0]
	r.withholdOffsets()
	server.Do("SAVE")
	r.awaitDecisions(400)
	r.mayStop = true
	r.killWorkers()
	server.Kill()
	server.Restart()
	r.replaceKilled()
	r.awaitLog(stoppedLine)
	r.recoverMarkets(r.markets, damage{})
}
