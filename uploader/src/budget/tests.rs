use std::fs;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt as _;

use super::account::OVERLAP;
use super::ledger::{KEPT_FOR_EVICTABLE, LONGEST_REFUSAL_DELAY};
use super::limit::cgroup_limit;
use super::socket_buffers::SocketBuffers;
use super::*;
use crate::error::Code;

fn budget(connections: usize, uploads: usize) -> Arc<Budget> {
    Budget::new(Limits { connections, uploads, memory: None }, |_| {})
}

/// Admits requests of `party` until one is refused.
fn fill(budget: &Arc<Budget>, party: Party, take: impl AsyncFn(&Account) -> bool + Copy) -> Vec<Account> {
    let one = || {
        let account = Account::open(budget)?;
        let is_admitted = async { account.admit(party, 0).await.is_ok() && take(&account).await }.now_or_never()?;
        is_admitted.then_some(account)
    };
    std::iter::from_fn(one).collect()
}

fn is_evicted(account: &Account) -> bool {
    account.evicted().now_or_never().is_some()
}

#[tokio::test]
async fn each_greedy_party_leaves_some_uploads_to_the_next() {
    let budget = budget(4096, 2048);
    let uploads = |party| fill(&budget, party, async |account| account.begin_upload(0).await.is_ok());
    assert_eq!(uploads(Party::new(Some("key"), None)).len(), 1921);
    let link = uploads(Party::new(Some("key"), Some("link")));
    let anonymous = uploads(Party::default());
    let other_link = uploads(Party::new(Some("key"), Some("other")));
    assert_eq!([link.len(), anonymous.len(), other_link.len()], [1025, 512, 256]);
    assert!(!uploads(Party::new(Some("key"), None)).is_empty());
}

#[tokio::test]
async fn large_requests_leave_memory_to_the_same_keys_ordinary_ones() {
    let (budget, party) = (budget(4096, 2048), Party::new(Some("key"), None));
    let large = fill(&budget, party, async |account| account.try_hold(MIB).is_ok());
    assert_eq!(large.len(), 40);
    let ordinary = fill(&budget, party, async |account| account.try_hold(100 * KIB).is_ok());
    assert!(ordinary.len() > 300);
    assert!(budget.load().memory <= budget.load().memory_budget);
    drop((large, ordinary));
    assert_eq!((budget.load().memory, budget.load().connections), (0, 0));
}

#[tokio::test]
async fn the_stillest_connection_of_the_commonest_kind_gives_up_its_place() {
    let budget = budget(32, 32);
    let [admitted, trusted] = [(); 2].map(|()| Account::open(&budget).unwrap());
    for account in [&admitted, &trusted] {
        account.admit(Party::new(Some("key"), None), 0).await.unwrap();
    }
    trusted.end_request(KIB);
    let others: Vec<_> = (0..31).map(|_| Account::open(&budget).unwrap()).collect();
    assert!(others.iter().all(|account| !account.is_overloaded));
    assert_eq!(others.iter().position(is_evicted), Some(0));
    assert_eq!(budget.evictions.get(), 1);
    others[0].admit(Party::default(), 0).await.unwrap();
    assert!(!is_evicted(&others[0]));
}

#[tokio::test]
async fn a_keys_refused_connections_give_way_before_one_that_was_served() {
    let budget = budget(32, 32);
    let signed = |key| {
        let account = Account::open(&budget).unwrap();
        account.admit(Party::new(Some(key), None), 0).now_or_never().unwrap().unwrap();
        account
    };
    let served = signed("modest");
    served.end_request(KIB);
    let refused: Vec<_> = (0..40).map(|_| signed("greedy")).inspect(|account| account.await_refusal(KIB)).collect();
    assert!(is_evicted(&refused[0]) && !is_evicted(&served));
}

#[tokio::test]
async fn large_strangers_evict_each_other_and_wait_for_the_evicted_to_go() {
    let budget = budget(4096, 2048);
    let ordinary = Account::open(&budget).unwrap();
    ordinary.try_hold(KIB).unwrap();
    let grow = || Account::open(&budget).filter(|account| account.try_hold(512 * KIB).is_ok());
    let mut large: Vec<_> = std::iter::from_fn(grow).collect();
    assert!(budget.load().memory <= budget.memory / 2 + OVERLAP + MIB);
    assert!(is_evicted(&large[0]) && !is_evicted(&ordinary));
    large.retain(|account| !is_evicted(account));
    assert!(grow().is_some());
}

#[tokio::test]
async fn a_socket_makes_room_when_it_closes_not_when_it_is_evicted() {
    let budget = Budget::new(Limits { connections: 4096, uploads: 2048, memory: Some(128 * MIB) }, |_| {});
    let room = || budget.evictable_room(&budget.ledger.lock());
    let mut accounts: Vec<_> = (0..4096).map(|_| Account::open(&budget).unwrap()).collect();
    let before = room();
    for account in &accounts {
        drop(account.try_hold(30 * KIB));
    }
    assert!(accounts.iter().any(is_evicted));
    assert_eq!(room(), before);
    accounts.retain(|account| !is_evicted(account));
    assert!(room() > before);
}

#[tokio::test]
async fn sockets_give_way_when_requests_hold_the_memory() {
    let budget = budget(4096, 2048);
    let _greedy = fill(&budget, Party::new(Some("key"), None), async |account| account.try_hold(64 * KIB).is_ok());
    let _silent: Vec<_> = (0..4096).map(|_| Account::open(&budget).unwrap()).collect();
    assert!(budget.load().memory <= budget.memory - KEPT_FOR_EVICTABLE);
    let newcomer = Account::open(&budget).unwrap();
    assert!(!newcomer.is_overloaded);
    newcomer.admit(Party::new(Some("other"), None), 64 * KIB).now_or_never().unwrap().unwrap();
}

#[tokio::test]
async fn the_evicted_who_stay_leave_memory_for_the_next_request() {
    for memory in [None, Some(128 * MIB)] {
        let budget = Budget::new(Limits { connections: 4096, uploads: 2048, memory }, |_| {});
        let _greedy = fill(&budget, Party::new(Some("key"), None), async |account| account.try_hold(64 * KIB).is_ok());
        let silent: Vec<_> = (0..4096).map(|_| Account::open(&budget).unwrap()).collect();
        for account in &silent {
            account.stay(0);
        }
        let newcomer = Account::open(&budget).unwrap();
        newcomer.admit(Party::new(Some("other"), None), 64 * KIB).now_or_never().expect("no wait").unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn accepting_waits_for_the_evicted_to_let_go_but_not_for_ever() {
    let budget = budget(4096, 2048);
    let wait = async || {
        let began = tokio::time::Instant::now();
        budget.catch_up().await;
        began.elapsed()
    };
    let grow = || Account::open(&budget).filter(|account| account.try_hold(512 * KIB).is_ok());
    let mut large: Vec<_> = std::iter::from_fn(grow).collect();
    assert_eq!(wait().await, Duration::from_millis(100));
    large.retain(|account| !is_evicted(account));
    assert_eq!(wait().await, Duration::ZERO);
}

#[test]
fn the_lowest_limit_of_either_cgroup_version_counts() {
    let root = tempfile::tempdir().unwrap();
    for (file, limit) in [
        ("pod/memory.max", "1000\n"),
        ("pod/container/memory.max", "max\n"),
        ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
        ("memory/limited/memory.limit_in_bytes", "2000\n"),
    ] {
        let path = root.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, limit).unwrap();
    }
    assert_eq!(cgroup_limit(root.path(), "0::/pod/container\n"), Some(1000));
    assert_eq!(cgroup_limit(&root.path().join("pod"), "0::/\n"), Some(1000));
    assert_eq!(cgroup_limit(root.path(), "5:cpu:/pod\n4:memory:/limited/unseen\n0::/\n"), Some(2000));
    assert_eq!(cgroup_limit(root.path(), "4:memory:/\n0::/\n"), None);
}

#[test]
fn refusals_beyond_a_burst_are_spaced_out_up_to_a_longest_delay() {
    let budget = budget(4096, 2048);
    assert!((0..125).all(|_| budget.refusal_delay(false, 0).is_zero()));
    let longest = (0..100_000).map(|_| budget.refusal_delay(false, 0)).max();
    assert_eq!(longest, Some(LONGEST_REFUSAL_DELAY));
    assert!(budget.refusal_delay(true, 0).is_zero());
}

#[tokio::test]
async fn a_keys_listings_wait_only_for_each_other() {
    let budget = budget(4096, 2048);
    let [busy, other] = [(); 2].map(|()| Account::open(&budget).unwrap());
    busy.admit(Party::new(Some("busy"), None), 0).await.unwrap();
    other.admit(Party::new(Some("other"), None), 0).await.unwrap();
    let turns: Vec<_> = std::iter::from_fn(|| busy.turn().now_or_never()).collect();
    assert_eq!(turns.len(), 4);
    assert!(other.turn().now_or_never().is_some());
}

#[tokio::test]
async fn one_anonymous_listing_runs_and_as_many_wait_as_the_memory_allows() {
    let budget = budget(4096, 2048);
    let account = Account::open(&budget).unwrap();
    let _running = account.turn().await.unwrap();
    let mut waiting = Vec::new();
    let refusal = loop {
        let mut turn = Box::pin(account.turn());
        match turn.as_mut().now_or_never() {
            Some(outcome) => break outcome.unwrap_err(),
            None => waiting.push(turn),
        }
    };
    assert_eq!((1 + waiting.len(), refusal.code), (85 * MIB / (200 * KIB), Code::SlowDown));
}

#[tokio::test]
async fn a_request_is_large_once_it_holds_more_than_256_kib() {
    let (budget, party) = (budget(4096, 2048), Party::new(Some("key"), None));
    let held = |bytes| fill(&budget, party, async |account| account.try_hold(bytes).is_ok()).len() * bytes / MIB;
    assert_eq!([256 * KIB, 256 * KIB + 1].map(held), [74, 39]);
}

#[test]
fn a_long_body_spaces_refusals_out_up_to_five_times_as_far() {
    // With refusals due far ahead, the time that passes here changes nothing.
    let spacing = |received| {
        let budget = budget(4096, 2048);
        let due = Instant::now() + Duration::from_secs(9);
        *budget.refusals_due[0].lock() = due;
        budget.refusal_delay(false, received);
        (*budget.refusals_due[0].lock() - due).as_millis()
    };
    assert_eq!([(128 << 10) - 1, 128 << 10, (1 << 20) - 1, 1 << 20, 5 << 30].map(spacing), [2, 3, 9, 10, 10]);
}

#[tokio::test(start_paused = true)]
async fn a_listing_waits_ten_seconds_for_its_turn() {
    let account = Account::open(&budget(4096, 2048)).unwrap();
    let _running = account.turn().await.unwrap();
    let began = tokio::time::Instant::now();
    assert_eq!(account.turn().await.unwrap_err().code, Code::SlowDown);
    assert_eq!(began.elapsed(), Duration::from_secs(10));
}

#[tokio::test]
async fn strangers_keep_4_mib_when_answers_hold_all_the_memory() {
    let budget = budget(4096, 2048);
    let answering = [(); 4].map(|()| Account::open(&budget).unwrap());
    for account in &answering {
        account.admit(Party::new(Some("key"), None), 0).await.unwrap();
    }
    for account in &answering {
        account.begin_answer(budget.memory / 4);
    }
    let stranger = |bytes| Account::open(&budget).filter(|account| account.try_hold(bytes).is_ok()).unwrap();
    let strangers = [64 * KIB; 64].map(stranger);
    assert_eq!(strangers.iter().position(is_evicted), None);
    let _one_byte_more = stranger(1);
    assert_eq!(strangers.iter().position(is_evicted), Some(0));
}

#[tokio::test]
async fn idle_connections_are_charged_for_their_buffers_and_give_way_to_a_large_request() {
    let budget = Budget::new(Limits { connections: 4096, uploads: 2048, memory: Some(128 * MIB) }, |_| {});
    let idle: Vec<_> = (0..4095).map(|_| Account::open(&budget).unwrap()).collect();
    assert_eq!(budget.load().memory, 4095 * 15 * KIB);
    let completion = Account::open(&budget).unwrap();
    completion.admit(Party::new(Some("key"), None), 10 * MIB).await.unwrap();
    assert_eq!(budget.evictions.get(), 0);
    completion.try_hold(8 * MIB).unwrap();
    assert!(is_evicted(&idle[1000]) && !is_evicted(&idle[1100]));
}

/// Buffers of `party` through which a long message has passed, one after the other.
fn borrowers<'a>(all: &'a SocketBuffers, party: &str, count: usize) -> Vec<SocketBuffer<'a>> {
    let mut buffers: Vec<_> = (0..count).map(|_| all.for_input()).collect();
    for buffer in &mut buffers {
        buffer.count(MIB, || Party::new(Some(party), None));
    }
    buffers
}

#[test]
fn a_greedy_party_borrows_half_of_the_socket_buffers_and_all_comes_back() {
    let all = SocketBuffers::within(128 * MIB).unwrap();
    let greedy = borrowers(&all, "greedy", 4096);
    let lent: usize = greedy.iter().map(|buffer| buffer.size() - all.narrow).sum();
    assert_eq!((lent / MIB, greedy[15].size(), greedy[150].size()), (7, 256 * KIB, 16 * KIB));
    assert_eq!(borrowers(&all, "other", 1)[0].size(), 256 * KIB);
    assert_eq!(borrowers(&all, "greedy", 1)[0].size(), all.narrow);
    drop(greedy);
    assert_eq!(borrowers(&all, "greedy", 1)[0].size(), 256 * KIB);
}

#[test]
fn resting_connections_keep_half_of_the_socket_buffers_and_leave_their_party_its_share() {
    let all = SocketBuffers::within(128 * MIB).unwrap();
    let rested = |_| borrowers(&all, "key", 1).pop().map(|mut buffer| (buffer.rest(), buffer)).unwrap();
    let resting: Vec<_> = (0..200).map(rested).collect();
    let new_sizes = [23, 24, 99, 100].map(|number| resting[number].0);
    assert_eq!(new_sizes, [None, Some(32 * KIB), Some(32 * KIB), Some(all.narrow)]);
    assert_eq!(borrowers(&all, "key", 1)[0].size(), 256 * KIB);
}

#[test]
fn an_answer_that_nobody_reads_earns_no_loan() {
    let all = SocketBuffers::within(128 * MIB).unwrap();
    let mut buffer = all.for_output();
    assert_eq!(buffer.count(2 * all.narrow, Party::default), None);
    assert_eq!(buffer.count(1, Party::default), Some(32 * KIB));
}

#[test]
fn many_are_more_than_32_buffers_of_one_party_and_no_short_message_is_one_of_them() {
    let (all, party) = (SocketBuffers::within(128 * MIB).unwrap(), || Party::new(Some("key"), None));
    let (many, other) = (borrowers(&all, "key", 32), borrowers(&all, "other", 1));
    assert!(!many[0].is_one_of_many());
    let mut one_more = all.for_input();
    one_more.count(12 * KIB, party);
    assert_eq!([&many[0], &other[0], &one_more].map(SocketBuffer::is_one_of_many), [true, false, false]);
    one_more.count(1, party);
    assert!(one_more.is_one_of_many());
}
