-- wrk's requests. Arguments: a directory of prepared files, the method, how a form's key ends, a seed, and a PUT's type.
local dir, method, naming, headers
local stamp_format = "%016d"
local urls, tail, form, n = {}, nil, nil, 0

function init(args)
  dir, method, naming = args[1], args[2], args[3]
  for line in io.lines(dir .. "/urls") do urls[#urls + 1] = line end
  tail = io.open(dir .. "/tail", "rb"):read("*a")
  form = io.open(dir .. "/form", "rb"):read("*a")
  math.randomseed(tonumber(args[4]))
  if args[5] ~= "" then headers = {["Content-Type"] = args[5]} end
  if args[5] == "image/png" then stamp_format = "\137PNG\r\n\26\n%08d" end
end

local function key_ending()
  if naming == "scattered" then
    return string.format("%03x/%06x%06x", math.random(0, 0xfff), math.random(0, 0xffffff), math.random(0, 0xffffff))
  end
  return naming == "numbered" and n or ""
end

function request()
  n = n + 1
  -- The stamp makes every body unique, so that deduplication cannot win.
  local url, stamp = urls[n % #urls + 1], string.format(stamp_format, n)
  if method == "GET" then return wrk.format("GET", url) end
  if method == "PUT" then return wrk.format("PUT", url, headers, stamp .. tail) end
  return wrk.format("POST", url, {["Content-Type"] = "multipart/form-data; boundary=load-boundary"},
    form .. key_ending() .. '\r\n--load-boundary\r\nContent-Disposition: form-data; name="file"; filename="f"\r\n\r\n'
    .. stamp .. tail .. "\r\n--load-boundary--\r\n")
end

function done(summary, latency)
  local e = summary.errors
  print(summary.requests / summary.duration * 1e6, latency:percentile(99) / 1e3,
    e.connect + e.read + e.write + e.status + e.timeout)
end
