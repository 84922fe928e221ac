use stowage_crds::ByteSize;

#[test]
fn sizes_are_read_as_kubernetes_writes_them() {
    for (text, bytes) in [("0", 0), ("1048576", 1 << 20), ("100Mi", 100 << 20), ("1.5G", 1_500_000_000), ("0.1Ki", 103)]
    {
        assert_eq!(text.parse(), Ok(ByteSize(bytes)), "{text}");
    }
}

#[test]
fn what_is_not_a_size_is_refused_with_an_example() {
    for text in ["", "Mi", "-1", "10MB", "10 Gi", "1.2.3", "5m", "99999999Pi"] {
        assert!(text.parse::<ByteSize>().unwrap_err().contains("such as 100Mi"), "{text}");
    }
}

#[test]
fn sizes_are_written_exactly_in_their_largest_unit() {
    for text in ["0", "1023", "1Ki", "1536Mi", "10Gi", "5G", "2Pi"] {
        assert_eq!(text.parse::<ByteSize>().unwrap().to_string(), text);
    }
}
